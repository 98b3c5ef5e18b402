"""Phase-type arrivals, in batches or not, as moves that bring one customer each."""

from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.laws import Phases
from waitline.model.system import BatchSizes


class Arrivals(NamedTuple):
    """A batch comes in one by one, through extra phases in which time stands still and nobody is served."""

    within: Array
    rise: Array
    land: Array
    """A customer comes at the rates `rise @ land`."""
    real: Array
    """1 for each phase in which time passes, and 0 for the extra ones."""


def arrival_moves(interarrival: Phases, batch: BatchSizes | None) -> Arrivals:
    phases, extra = interarrival.initial.size, batch.sizes[-1] - 1 if batch else 0
    within, rise = np.zeros((phases + extra, phases + extra)), np.zeros((phases + extra, 1 + extra))
    within[:phases, :phases] = interarrival.generator
    land = np.zeros((1 + extra, phases + extra))  # Row j: j more of this batch are to come.
    land[0, :phases], land[1:, phases:] = interarrival.initial, np.eye(extra)
    sizes, chances = batch or ((1,), (1.0,))
    rise[:phases, np.array(sizes) - 1] = np.outer(interarrival.exits, chances)
    rise[phases:, :-1] = interarrival.exits.max() * np.eye(extra)
    return Arrivals(within, rise, land, np.append(np.ones(phases), np.zeros(extra)))
