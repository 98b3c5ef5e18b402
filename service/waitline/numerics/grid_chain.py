"""Markov chains on a two-dimensional grid, described by steps to neighbouring points.

One list of steps can give either the levels of a QBD or the sparse transitions of the whole grid.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from waitline.model.base import Array
from waitline.numerics.qbd import Level
from waitline.numerics.transitions import Indices, Transitions


class Step(NamedTuple):
    """A transition that changes the level by -1, 0 or 1 and the phase by any amount.

    The phase stops at the grid's edge.
    """

    levels: int
    phases: int
    rates: ArrayLike
    """The rate of the transition from each state."""


def grid_level(size: int, steps: Iterable[Step]) -> Level:
    """Build one level of a QBD with `size` phases."""
    (down, within, up), phases = (matrices := np.zeros((3, size, size))), np.arange(size)
    for step in steps:
        matrices[step.levels + 1, phases, np.minimum(np.maximum(phases + step.phases, 0), size - 1)] += step.rates
    rising = np.flatnonzero(up.any(axis=1))
    return Level(down, within, (phases[:, None] == rising).astype(np.float64), up[rising])


def grid_transitions(shape: tuple[int, int], steps: Iterable[Step]) -> Transitions:
    """Build the transitions of the whole grid, numbered level by level. Here the level also stops at the edge."""
    (levels, phases), parts = np.indices(shape), []
    for step in steps:
        targets = np.ravel_multi_index((levels + step.levels, phases + step.phases), shape, mode="clip").ravel()
        rates = np.broadcast_to(step.rates, shape).ravel()
        sources = np.flatnonzero(rates)
        parts.append(Transitions(sources, targets[sources], rates[sources].astype(np.float64)))
    return Transitions.joined(*parts)


def distribution_of(numbers: Indices, chances: Array) -> Array:
    """Return the distribution of an integer function of the state, given each state's value and probability."""
    return np.bincount(numbers.ravel(), chances.ravel()).astype(np.float64)
