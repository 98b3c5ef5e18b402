"""These tests warn when a log's arrivals are not the steady, independent ones that queueing formulas assume."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import special

from waitline.model.base import Array

_FEWEST = 30
_BURSTY_SCV = 3.0
_CORRELATED = 0.15
_DRIFTING = 1.25
_STRETCH = 50
_SIGNIFICANCE = 0.002
"""The probability with which steady arrivals may fail the test for correlation or the test for drift."""
REPLAY_INSTEAD = " A steady-state answer would mislead; replay runs the log as it happened."


def unsteadiness(times: Array, is_grouped: bool, advice: str = REPLAY_INSTEAD, drift: bool = True) -> Iterator[str]:
    """Yield a warning for each way in which these successive interarrival times are not steady.

    They are bursty if their scv is above 3, and correlated if their lag-1 autocorrelation is both large and
    significant. They drift if a chi-squared test finds that the means of successive stretches differ.
    """
    if times.size < _FEWEST or times.std() < 1e-4 * times.mean():
        return
    times = times / times.mean()
    if (scv := float(times.var())) > _BURSTY_SCV:
        pauses = " If the log spans closed hours, give group_column." if times.max() > 30 and not is_grouped else ""
        yield f"Arrivals are bursty, nothing like Poisson: the interarrival scv is {scv:.3g}, not 1.{advice}{pauses}"
    clipped = np.minimum(times, np.quantile(times, 0.99))  # A few huge values would hide the pattern of the rest.
    if clipped.std() < 1e-4:
        return
    centred = (clipped - clipped.mean()) / clipped.std()
    correlation = float(centred[1:] @ centred[:-1]) / times.size
    if abs(correlation) > max(_CORRELATED, -special.ndtri(_SIGNIFICANCE / 2) / times.size**0.5):
        yield f"Arrivals are correlated: successive interarrival times correlate by {correlation:.2f}.{advice}"
    if not drift:
        return
    edges = np.linspace(0, times.size, min(max(times.size // _STRETCH, 2), 24) + 1).astype(int)
    scores = np.array([centred[start:stop].sum() / (stop - start) ** 0.5 for start, stop in pairwise(edges)])
    means = [times[start:stop].mean() for start, stop in pairwise(edges)]
    if special.chdtrc(scores.size - 1, scores @ scores) < _SIGNIFICANCE and max(means) > _DRIFTING * min(means):
        yield (
            f"The arrival rate is drifting: in its busiest stretch the log runs at {1 / max(min(means), 1e-6):.2g} "
            f"times its mean rate, and in its quietest at {1 / max(means):.2g}.{advice}"
        )
