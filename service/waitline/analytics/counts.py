"""Small tools for distributions on 0, 1, 2, ..."""

from math import ceil, floor, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import special

from waitline.model.base import Array


def masses_from_tail(tail: Array) -> Array:
    """P(N = n) from P(N > n)."""
    return -np.diff(tail, prepend=1.0)


def sums_beyond(values: Array, rest: float = 0.0) -> Array:
    """For each position, the sum of the later values and of `rest`, which stands for those past the end."""
    return np.cumsum(np.append(values[1:], rest)[::-1])[::-1]


def padded(values: Array, max_n: int) -> Array:
    """The values for 0 to max_n, with zeros past their end."""
    return np.pad(values[: max_n + 1], (0, max(max_n + 1 - values.size, 0)))


def poisson_window(mean: float, stop: int) -> tuple[NDArray[np.int64], Array]:
    """The counts below `stop` that a Poisson variable takes with more than about 1e-25, and their probabilities."""
    reach = 11 * sqrt(mean) + 25
    counts = np.arange(min(max(floor(mean - reach), 0), stop), min(ceil(mean + reach), stop))
    return counts, np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
