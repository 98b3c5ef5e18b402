"""Identical phase-type servers, described by how many are in each phase and not by each one's phase."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy.typing import NDArray
from scipy import special

from waitline.model.base import Array
from waitline.model.laws import Phases


def arrangements(busy: int, phases: int) -> int:
    """How many ways there are to spread the busy servers over the phases; a huge number stands for anything larger."""
    return comb(busy + phases - 1, busy) if min(busy, phases - 1) < 32 else 10**18


@dataclass(frozen=True)
class Busy:
    """The moves of n busy servers. Rows and columns are arrangements."""

    within: Array
    """Changes of phase, with minus all rates of leaving on the diagonal. From n to n."""
    finish: Array
    """Rates of finishing. From n to n - 1."""
    start: Array
    """Where one more service starts, as probabilities. From n - 1 to n."""

    @cached_property
    def restart(self) -> Array:
        """Rates of finishing and at once starting the next. From n to n."""
        return self.finish @ self.start


def busy_servers(service: Phases, servers: int) -> list[Busy]:
    """The moves with 0, 1, ..., `servers` busy."""
    phases, exits = service.initial.size, service.exits
    sources, targets = np.nonzero(service.generator)
    counts = np.zeros((1, phases), np.int64)
    levels = [Busy(np.zeros((1, 1)), np.zeros((1, 0)), np.zeros((0, 1)))]
    for busy in range(1, servers + 1):
        joined, fewer, size = _joining(counts), np.arange(len(counts))[:, None], arrangements(busy, phases)
        level = Busy(np.zeros((size, size)), np.zeros((size, len(counts))), np.zeros((len(counts), size)))
        rates = (counts[:, sources] + 1) * service.generator[sources, targets]
        np.add.at(level.within, (joined[:, sources], joined[:, targets]), rates)
        level.finish[joined, fewer] = (counts + 1) * exits
        level.start[fewer, joined] = service.initial
        levels.append(level)
        if busy < servers:
            counts, before = np.empty((size, phases), np.int64), counts
            counts[joined] = before[:, None, :] + np.eye(phases, dtype=np.int64)
    return levels


def _joining(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each arrangement and phase, the arrangement with one more there, in the combinatorial number system."""
    places, gains = np.arange(counts.shape[1] - 1), np.zeros_like(counts)
    gains[:, 1:] = np.rint(special.binom(np.cumsum(counts[:, :0:-1], axis=1) + places, places))[:, ::-1]
    return np.arange(len(counts))[:, None] + np.cumsum(gains, axis=1)
