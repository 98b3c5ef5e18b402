"""Phase-type or Markovian arrivals, in batches or not, as moves that bring one customer each."""

from typing import NamedTuple

import numpy as np

from waitline.model.arrivals import MarkovianArrivals
from waitline.model.base import Array
from waitline.model.system import System
from waitline.numerics.qbd import kron


class ArrivalMoves(NamedTuple):
    """A batch comes in one by one, through extra phases in which time stands still and nobody is served."""

    within: Array
    rise: Array
    land: Array
    """A customer comes at the rates `rise @ land`."""
    real: Array
    """1 for each phase in which time passes, and 0 for the extra ones."""


def arrival_phases(system: System) -> tuple[int, int]:
    """The phases between arrivals, or 0 where they have none, and in how many ways they begin after an arrival."""
    process = system.streams[0].arrival
    if isinstance(process, MarkovianArrivals):
        return process.phase_count, process.phase_count
    return system.arrival.phase_count if system.streams[0].is_renewal else 0, 1


def arrival_events(system: System) -> ArrivalMoves:
    """The moves if every batch were one customer."""
    process = system.streams[0].arrival
    if isinstance(process, MarkovianArrivals):
        return ArrivalMoves(process.d0, process.d1, np.eye(process.phase_count), np.ones(process.phase_count))
    phases = system.arrival.as_phases()
    return ArrivalMoves(phases.generator, phases.exits[:, None], phases.initial[None], np.ones(phases.initial.size))


def arrival_moves(system: System) -> ArrivalMoves:
    events = arrival_events(system)
    if not system.arrival_batch:
        return events
    (phases, ways), (sizes, chances) = events.rise.shape, system.arrival_batch
    extra = ways * (sizes[-1] - 1)
    within, rise = np.zeros((phases + extra, phases + extra)), np.zeros((phases + extra, ways + extra))
    within[:phases, :phases] = events.within
    land = np.zeros((ways + extra, phases + extra))  # Rows go by how many more of this batch are to come.
    land[:ways, :phases], land[ways:, phases:] = events.land, np.eye(extra)
    to_come = np.zeros((1, sizes[-1]))
    to_come[0, np.array(sizes) - 1] = chances
    rise[:phases], rise[phases:, :extra] = kron(to_come, events.rise), events.rise.max() * np.eye(extra)
    return ArrivalMoves(within, rise, land, np.append(events.real, np.zeros(extra)))
