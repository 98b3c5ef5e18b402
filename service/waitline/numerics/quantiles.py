"""Percentiles of a distribution that is known only by its tail, found by bracketing and Brent's method."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from itertools import count
from math import inf, isnan, log, nan

import numpy as np
from scipy import optimize, special

from waitline.model.base import Array
from waitline.numerics.curve import Curve
from waitline.numerics.errors import LostAccuracyError

EVALUATIONS_PER_PERCENTILE = 10
RELATIVE_ERROR = 1e-5
"""The relative error allowed in a percentile or a tail that comes from a refinable method."""

_MOST_WIDENINGS = 60


def quantile(curve: Curve, probability: float, mean: float, variance: float | None = None) -> float:
    """Return the least t with P(X <= t) >= probability, or NaN if the tail is not accurate enough.

    The search starts from the gamma distribution with the same moments. A refinable tail is refined until, even with
    its errors, it is above the target just before the answer and below it just after.
    """
    if curve.quantile:
        return curve.quantile(probability)
    beyond, p_positive = 1 - probability, curve.estimate(0.0, 0).value
    if isnan(p_positive):
        return nan
    if p_positive <= beyond * (1 + 1e-13) + 1e-15:  # 1 - 0.999 is not quite 0.001.
        return 0.0
    time, step = _guess(beyond, p_positive, mean, variance)
    for effort in count():
        try:
            time, step = _search(_log_ratio(curve, effort, beyond), time, step, curve.jumps), 1e-3
        except LostAccuracyError:
            break
        if not curve.refinable:
            return time
        before, after = (curve.refinable(time * (1 + side * RELATIVE_ERROR), effort) for side in (-1, 1))
        if before.error == after.error == 0 or before.value - before.error > beyond > after.value + after.error:
            return time
        if before.is_final and after.is_final:
            break
    return nan


def _log_ratio(curve: Curve, effort: int, beyond: float) -> Callable[[float], float]:
    """Return the function log(tail / target), which is nearly linear in time."""

    @cache
    def at(time: float) -> float:
        tail = curve.estimate(time, effort).value
        if isnan(tail):
            raise LostAccuracyError("the tail is unknown here")
        return log(max(tail, 1e-300) / beyond) or -1e-300  # A flat stretch resolves to its left edge.

    return at


def _search(falling: Callable[[float], float], start: float, step: float, jumps: Array | None) -> float:
    """Return the point at which a decreasing function crosses 0.

    Widen a bracket until it holds that point, then narrow it.
    """
    low = high = start
    for widening in range(_MOST_WIDENINGS):
        factor = 1 + min(step * 3**widening, 1 + widening / 3)
        if falling(high) > 0:
            low, high = high, high * factor
        elif falling(low) <= 0:
            low, high = low / factor, low
        else:
            break
    else:
        raise LostAccuracyError("the tail never passes its target")
    if jumps is not None:
        inside = jumps[(jumps > low) & (jumps <= high)].tolist()
        first_past = bisect_left(inside, True, key=lambda time: falling(time) <= 0)
        low = inside[first_past - 1] if first_past else low
        if first_past < len(inside) and falling(high := float(np.nextafter(inside[first_past], 0))) > 0:
            return float(inside[first_past])
    return float(optimize.brentq(falling, low, high, xtol=1e-300, rtol=2e-11, maxiter=200))


def _guess(beyond: float, p_positive: float, mean: float, variance: float | None) -> tuple[float, float]:
    """Return a starting time and a relative step, from a gamma fit to the positive part of the distribution."""
    if not 0 < mean < inf:
        return 1.0, 1.0
    scv = p_positive * (1 + variance / mean**2) - 1 if variance and mean**2 else 1.0
    scv = min(max(scv, 1e-4), 2)
    share = min(beyond / p_positive, 1 - 1e-9)
    return mean / p_positive * scv * float(special.gammainccinv(1 / scv, share)), 0.05 * scv**0.5
