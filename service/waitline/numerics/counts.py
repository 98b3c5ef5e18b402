"""Distributions on the non-negative integers: tail sums, and Poisson probabilities that stay accurate at any size."""

import math
from math import ceil, exp, expm1, floor, lgamma, log, pi, sqrt
from types import ModuleType
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray
from scipy import special

from waitline.model.base import Array

UNDERFLOWS = 745.0
"""exp(-UNDERFLOWS) is zero in floating point."""

_STIRLING_FROM = 100


def masses_from_tail(tail: Array) -> Array:
    """Return P(N = n), given P(N > n)."""
    return -np.diff(tail, prepend=1.0)


def sums_beyond(values: Array, rest: float = 0.0) -> Array:
    """Return, for each position, the sum of the later values plus `rest`, which stands for those past the end."""
    return np.cumsum(np.append(values[1:], rest)[::-1])[::-1]


def padded(values: Array, max_n: int, first: int = 0) -> Array:
    """Return an array for 0 to `max_n` that holds the values from index `first` on, and zeros elsewhere."""
    whole = np.zeros(max_n + 1)
    whole[first : first + values.size] = values[: max(max_n + 1 - first, 0)]
    return whole


@overload
def log_poisson_mass(count: Array, mean: Array) -> Array: ...
@overload
def log_poisson_mass(count: float, mean: float) -> float: ...
@overload
def log_poisson_mass(count: Array | float, mean: Array | float) -> Array | float: ...
def log_poisson_mass(count: Any, mean: Any) -> Any:
    """Return the log of a Poisson probability.

    Large counts use Stirling's series, because the plain formula cancels. Scalars bypass NumPy for speed.
    """
    if not isinstance(mean, np.ndarray):
        if count < _STIRLING_FROM or mean < count / 2:
            return count * log(mean) - mean - lgamma(count + 1)
        return _by_stirling(count, mean, math)
    logs = count * np.log(mean) - mean - special.gammaln(count + 1)
    if (large := (count >= _STIRLING_FROM) & (mean >= count / 2)).any():
        logs[large] = _by_stirling(count[large], mean[large], np)
    return logs


def _by_stirling(count: Any, mean: Any, library: ModuleType) -> Any:
    excess, square = (mean - count) / count, count * count
    series = (1 - (1 - 2 / (7 * square)) / (30 * square)) / (12 * count)
    return count * (library.log1p(excess) - excess) - library.log(2 * pi * count) / 2 - series


def poisson_masses(mean: float, start: int, stop: int) -> Array:
    """Return P(N = start), ..., P(N = stop - 1), computed outward from the largest."""
    if mean == 0 or stop <= start:
        return np.asarray(np.arange(start, stop) == 0, np.float64)
    anchor = min(max(floor(mean), start), stop - 1)
    logs = outward_sums(np.log(mean / np.arange(start + 1.0, stop)), anchor - start)
    return np.exp(logs + log_poisson_mass(anchor, mean))


def outward_sums(steps: Array, anchor: int) -> Array:
    """Return the sequence with these differences that is 0 at `anchor`. Summing outward from there limits rounding."""
    sums = np.zeros(steps.size + 1)
    np.add.accumulate(-steps[:anchor][::-1], out=sums[:anchor][::-1])
    np.add.accumulate(steps[anchor:], out=sums[anchor + 1 :])
    return sums


def poisson_reach(mean: float) -> float:
    """Return the distance from its mean that a Poisson count exceeds with a probability below about 1e-25."""
    return 11 * sqrt(mean) + 25


def poisson_window(mean: float, stop: int) -> tuple[NDArray[np.int64], Array]:
    """Return the counts below `stop` that are not negligible, and their probabilities."""
    reach = poisson_reach(mean)
    start, stop = min(max(floor(mean - reach), 0), stop), min(ceil(mean + reach), stop)
    return np.arange(start, stop), poisson_masses(mean, start, stop)


class CountTail(NamedTuple):
    """P(N > m) for m = 0, 1, ...: a table, which goes on from its last entry as exp(-decay * m)."""

    head: Array
    decay: float

    def at(self, levels: NDArray[np.int64] | Array) -> Array:
        """Return P(N > m) for each integer m, which may be negative."""
        within = np.minimum(levels, self.head.size - 1)
        tail = self.head.take(within.astype(np.int64, copy=False), mode="clip")
        tail *= np.exp(min(self.decay, 1e3) * (within - levels))
        tail[levels < 0] = 1
        return tail

    def outlasts(self, mean: float, more: int = 0) -> float:
        """Return the probability that N + `more` exponential phases of rate 1 take longer than the time `mean`."""
        stop, tilted = self.head.size + more, mean * exp(-self.decay)
        if tilted - poisson_reach(tilted) > stop:
            return float(self.head[-1]) * exp(self.decay * (stop - 1) + mean * expm1(-self.decay))
        counts, chances = poisson_window(mean, stop + ceil(UNDERFLOWS / self.decay))
        if counts.size and more <= counts[0] and counts[-1] < stop:
            return float(chances @ self.head[counts[0] - more : counts[-1] + 1 - more])
        return float(chances @ self.at(counts - more))
