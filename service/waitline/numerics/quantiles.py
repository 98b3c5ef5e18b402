"""Percentiles, by a search on a tail."""

from functools import cache
from math import exp, isnan, log, nan

import numpy as np
from scipy import optimize, special

from waitline.numerics.curve import Curve
from waitline.numerics.errors import LostAccuracyError

EVALUATIONS_PER_PERCENTILE = 10
_MOST_WIDENINGS = 60


def quantile(curve: Curve, probability: float, mean: float, variance: float | None = None) -> float:
    """The least t with P(X <= t) >= probability, or NaN where the tail cannot be trusted.

    Starts from the gamma time with the same moments, widens until the answer is bracketed, and closes in on the
    logarithm of the tail, which is nearly straight.
    """
    if curve.quantile:
        return curve.quantile(probability)

    @cache
    def excess(time: float) -> float:
        tail = float(curve.tail(np.array([time]))[0])
        if isnan(tail):
            raise LostAccuracyError("the tail is unknown here")
        return log(max(tail, 1e-300) / (1 - probability)) or -1e-300  # Level stretches end at their left edge.

    try:
        if excess(0.0) <= 1e-13 + 1e-15 / (1 - probability):  # 1 - 0.999 is not quite 0.001.
            return 0.0
        low, step = _guess(1 - probability, (1 - probability) * exp(excess(0.0)), mean, variance)
        high = low
        for widening in range(_MOST_WIDENINGS):
            factor = 1 + min(step * 3**widening, 1 + widening / 3)
            if excess(high) > 0:
                low, high = high, high * factor
            elif excess(low) <= 0:
                low, high = low / factor, low
            else:
                return float(optimize.brentq(excess, low, high, xtol=1e-300, rtol=2e-11, maxiter=200))
    except LostAccuracyError:
        pass
    return nan


def _guess(beyond: float, p_positive: float, mean: float, variance: float | None) -> tuple[float, float]:
    """Where to start, and by what share of that to step away. Only the positive part counts."""
    scv = p_positive * (1 + variance / mean**2) - 1 if variance and mean**2 else 1.0
    scv = min(max(scv, 1e-4), 2)
    share = min(beyond / p_positive, 1 - 1e-9)
    return mean / p_positive * scv * float(special.gammainccinv(1 / scv, share)), 0.05 * scv**0.5
