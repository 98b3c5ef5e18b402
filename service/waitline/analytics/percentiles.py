"""Percentiles, by a search on a tail."""

from functools import cache
from math import exp, isnan, log, nan

import numpy as np
from scipy import optimize

from waitline.analytics.solver import Curve, LostAccuracyError

EVALUATIONS_PER_PERCENTILE = 10
_MOST_WIDENINGS = 60


def quantile(curve: Curve, probability: float, mean: float) -> float:
    """The least t with P(X <= t) >= probability, or NaN where the tail cannot be trusted.

    Starts from the exponential time with the same mean, widens until the answer is bracketed, and closes in on the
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
        low = high = mean / ((1 - probability) * exp(excess(0.0))) * min(excess(0.0), 4)
        for widening in range(1, _MOST_WIDENINGS):
            if excess(high) > 0:
                low, high = high, high * (1 + widening / 3)
            elif excess(low) <= 0:
                low, high = low / (1 + widening / 3), low
            else:
                return float(optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-12, maxiter=200))
    except LostAccuracyError:
        pass
    return nan
