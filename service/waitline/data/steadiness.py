"""Whether a log's arrivals are the steady, independent kind that a queue's formulas assume."""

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
_CHANCE = 0.002
"""How often steady arrivals may draw one of these warnings."""
_REPLAY = "A steady-state answer would mislead; replay runs the log as it happened."


def unsteadiness(gaps: Array, is_grouped: bool) -> Iterator[str]:
    """A sentence for each way in which the times between arrivals, in their order, are not steady."""
    if gaps.size < _FEWEST or gaps.std() < 1e-4 * gaps.mean():
        return
    gaps = gaps / gaps.mean()
    if (scv := float(gaps.var())) > _BURSTY_SCV:
        pauses = " If the log spans closed hours, give group_column." if gaps.max() > 30 and not is_grouped else ""
        yield f"Arrivals are bursty, nothing like Poisson: the scv of their gaps is {scv:.3g}, not 1. {_REPLAY}{pauses}"
    calm = np.minimum(gaps, np.quantile(gaps, 0.99))  # A few huge gaps would hide the pattern of the rest.
    if calm.std() < 1e-4:
        return
    centred = (calm - calm.mean()) / calm.std()
    correlation = float(centred[1:] @ centred[:-1]) / gaps.size
    if abs(correlation) > max(_CORRELATED, -special.ndtri(_CHANCE / 2) / gaps.size**0.5):
        yield f"Arrivals are correlated: successive gaps have a correlation of {correlation:.2f}. {_REPLAY}"
    edges = np.linspace(0, gaps.size, min(max(gaps.size // _STRETCH, 2), 24) + 1).astype(int)
    scores = np.array([centred[start:stop].sum() / (stop - start) ** 0.5 for start, stop in pairwise(edges)])
    means = [gaps[start:stop].mean() for start, stop in pairwise(edges)]
    if special.chdtrc(scores.size - 1, scores @ scores) < _CHANCE and max(means) > _DRIFTING * min(means):
        yield (
            f"The arrival rate is drifting: in its busiest stretch the log runs at {1 / max(min(means), 1e-6):.2g} "
            f"times its mean rate, and in its quietest at {1 / max(means):.2g}. {_REPLAY}"
        )
