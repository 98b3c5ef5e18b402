"""These tests detect bursts, and slow patterns such as that of a day, from the dispersion of arrival counts.

Each window of time is cut into thirds, with the counts a, b and c. For Poisson arrivals whose rate is constant or
changes linearly, the curvature (a - 2b + c)^2 / 2(a + b + c) has a mean of 1. It therefore responds to bursts but not
to a slow pattern. Its sum over the windows is tested as a chi-squared statistic at each of several time scales.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from waitline.model.base import Array
from waitline.readers.tables.column import Indices

FEWEST_ARRIVALS = 100

_HOUR = 3600.0
_USUAL_WINDOW = 900.0
"""The longest usual window in seconds.

Windows start at round times, so a rate that steps each quarter hour is no burst.
"""
_SERVICES_A_WINDOW = 10
_MOST_SCALES = 20
_MOST_A_WINDOW = 9.0
"""The cap on one window's curvature, so that a few sudden steps, such as an opening, do not count as bursts."""
_BURSTY = 1.2
_BURST_SIGNIFICANCE = 1e-4
"""The significance level of the test at each time scale."""
_PATTERN_SIGNIFICANCE = 1e-3
_PATTERN, _PATTERN_AMONG_BURSTS = 1.2, 4.0
"""The least ratio of the variance between windows to the variance within them that counts as a pattern."""
_LEAST_VARIATION = 0.07
_FEWEST_WINDOWS = 12


class Variation(NamedTuple):
    has_bursts: bool = False
    has_pattern: bool = False


def variation_of(seconds: Array, period: Indices, mean_service: float) -> Variation:
    """Test arrivals for bursts and for a slow pattern.

    The times are seconds since a whole hour, rising in each period.
    """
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
    """Return the curvature of each window with at least two arrivals, except the first and last window of a period."""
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
    """Test for a slow pattern by an analysis of variance of hourly counts, or of twelfths of a log under 12 hours.

    A log with bursts must span at least six hours to have a pattern.
    """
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
