"""Rounding times to an evenly spaced grid, and finding the grid on which given values already lie."""

from fractions import Fraction
from math import lcm

import numpy as np

from waitline.model.base import Array
from waitline.model.laws import Law

_MOST_DENOMINATOR = 100_000
_GAUSS_NODES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


def on_grid(law: Law, step: float, points: int) -> Array:
    """Discretize min(X, points * step).

    Each value is split between its two neighbours so that the mean is preserved.
    """
    edges = step * np.arange(points + 1, dtype=np.float64)
    beyond = np.clip(-np.diff(law.stop_loss(edges)) / step, 0, 1)
    masses = -np.diff(beyond, prepend=1.0, append=0.0)
    # In the far left tail those differences are only rounding, so use the distribution function.
    short = int(np.argmax(np.append(beyond, 0) < 1 - 1e-6))
    if short:
        up_to = np.mean([law.cdf(edges[:short] + node * step) for node in _GAUSS_NODES], axis=0)
        masses[short] += masses[:short].sum() - up_to[-1]
        masses[:short] = np.diff(up_to, prepend=0.0)
    return np.maximum(masses, 0) / float(np.maximum(masses, 0).sum())


def common_step(values: Array) -> float | None:
    """Return the largest step of which every value is a multiple, up to rounding, or None if it would be very small."""
    largest, denominator = float(values.max()), 1
    while (misfits := np.flatnonzero(np.abs((x := values / largest * denominator) - np.round(x)) > 1e-9)).size:
        ratio = Fraction(values[misfits[0]] / largest).limit_denominator(_MOST_DENOMINATOR)
        finer = lcm(denominator, ratio.denominator)
        if finer == denominator or finer > _MOST_DENOMINATOR:
            return None
        denominator = finer
    return largest / denominator
