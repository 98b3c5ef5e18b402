"""Tests for bursts, and for a slow pattern such as a day's, by the dispersion of counts.

A window's count is shared among its three thirds, a, b and c. For Poisson arrivals whose rate is constant, or changes
along a straight line, (a - 2b + c)^2 / 2(a + b + c) is 1 on average. So it sees bursts, and is blind to a slow pattern.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from waitline.model.base import Array
from waitline.readers.tables.column import Indices

FEWEST_ARRIVALS = 100

_HOUR = 3600.0
_USUAL_WINDOW = 900.0
"""Seconds. Windows are on the clock's round times, so a rate that steps each quarter of an hour is no burst."""
_SERVICES_A_WINDOW = 10
_MOST_SCALES = 20
_MOST_A_WINDOW = 9.0
"""No window counts for more than this, so that a few sudden steps, such as an opening, are no bursts."""
_BURSTY = 1.2
_BURST_SIGNIFICANCE = 1e-4
"""At each time scale."""
_PATTERN_SIGNIFICANCE = 1e-3
_PATTERN, _PATTERN_AMONG_BURSTS = 1.2, 4.0
"""How many times as much the windows' counts must vary as the variation inside them explains."""
_LEAST_VARIATION = 0.07
_FEWEST_WINDOWS = 12


class Variation(NamedTuple):
    has_bursts: bool = False
    has_pattern: bool = False


def variation_of(seconds: Array, period: Indices, mean_service: float) -> Variation:
    """Of arrival times in seconds since a midnight, which rise within each period."""
    interarrivals = np.diff(seconds)[np.diff(period) == 0]
    if interarrivals.size < FEWEST_ARRIVALS or not interarrivals.any():
        return Variation()
    windows = _HOUR / 2.0 ** np.arange(60)
    windows = windows[windows <= max(_USUAL_WINDOW, _SERVICES_A_WINDOW * mean_service)]
    windows = windows[windows <= interarrivals.sum() / 4][:_MOST_SCALES]
    least = min(mean_service, float(interarrivals.mean()) * 10, windows.max(initial=0))
    has_bursts = any(_is_bursty(_curvatures(seconds, period, window)) for window in windows[windows >= least])
    return Variation(has_bursts, _has_pattern(np.cumsum(interarrivals), has_bursts))


def _curvatures(seconds: Array, period: Indices, window: float) -> Array:
    """The statistic of each window with two arrivals or more, but for each period's first and last."""
    thirds = np.floor(seconds * (3 / window))
    windows = np.floor(thirds / 3)
    firsts = np.flatnonzero(np.append(True, (np.diff(windows) != 0) | (np.diff(period) != 0)))
    counts = np.diff(firsts, append=seconds.size)
    sums = counts - 3 * np.add.reduceat(thirds - 3 * windows == 1, firsts, dtype=np.float64)
    is_whole = (np.diff(period[firsts], prepend=-1) == 0) & (np.diff(period[firsts], append=-1) == 0)
    return np.asarray((sums**2 / (2 * counts))[is_whole & (counts > 1)])


def _is_bursty(curvatures: Array) -> bool:
    total = float(np.minimum(curvatures, _MOST_A_WINDOW).sum())
    return total > _BURSTY * curvatures.size and float(special.chdtrc(curvatures.size, total)) < _BURST_SIGNIFICANCE


def _has_pattern(seconds: Array, has_bursts: bool) -> bool:
    """An analysis of variance, of the counts in hours; or in twelfths of a shorter log, if it has no bursts."""
    span = float(seconds[-1])
    if has_bursts and span < _FEWEST_WINDOWS / 2 * _HOUR:
        return False
    count = int(np.clip(span // _HOUR, _FEWEST_WINDOWS, max(seconds.size, _FEWEST_WINDOWS)))
    counts, _ = np.histogram(seconds, count, (0, span))
    curvatures = _curvatures(seconds, np.zeros(seconds.size, np.intp), span / count)
    if not has_bursts:
        curvatures = np.minimum(curvatures, _MOST_A_WINDOW)
    within = max(float(curvatures.mean()), 1.0) if curvatures.size else 1.0
    ratio = float(counts.var(ddof=1) / counts.mean()) / within
    return bool(
        ratio > (_PATTERN_AMONG_BURSTS if has_bursts else _PATTERN)
        and special.fdtrc(count - 1, max(curvatures.size, 1), ratio) < _PATTERN_SIGNIFICANCE
        and (ratio - 1) * within / counts.mean() > _LEAST_VARIATION**2
    )
