"""Phase-type and Markovian arrival processes, with or without batches, as the transitions of a QBD.

A QBD rises one level at a time, so a batch enters one customer at a time, through auxiliary phases. Nobody is served in
those phases, and the time spent in them is discarded afterwards.
"""

from typing import NamedTuple

import numpy as np

from waitline.model.arrivals import MarkovianArrivals
from waitline.model.base import Array
from waitline.model.system import System
from waitline.numerics.qbd import kron


class ArrivalMoves(NamedTuple):
    """The rates of an arrival process. `within` holds the phase changes without an arrival."""

    within: Array
    rise: Array
    land: Array
    """The rates of phase changes with an arrival are `rise @ land`."""
    real: Array
    """An indicator that is 1 for the true phases and 0 for the auxiliary ones."""


def arrival_phases(system: System) -> tuple[int, int]:
    """Return the number of arrival phases, or 0 if it is not phase-type, and the number of rows of `land`."""
    process = system.streams[0].arrival
    if isinstance(process, MarkovianArrivals):
        return process.phase_count, process.phase_count
    return system.arrival.phase_count if system.streams[0].is_renewal else 0, 1


def arrival_events(system: System) -> ArrivalMoves:
    """Return the transitions with each batch counted as one arrival."""
    process = system.streams[0].arrival
    if isinstance(process, MarkovianArrivals):
        return ArrivalMoves(process.d0, process.d1, np.eye(process.phase_count), np.ones(process.phase_count))
    phases = system.arrival.as_phases()
    return ArrivalMoves(phases.generator, phases.exits[:, None], phases.initial[None], np.ones(phases.initial.size))


def arrival_moves(system: System) -> ArrivalMoves:
    """Return the transitions with each customer counted as one arrival."""
    events = arrival_events(system)
    if not system.arrival_batch:
        return events
    (phases, ways), (sizes, chances) = events.rise.shape, system.arrival_batch
    extra = ways * (sizes[-1] - 1)
    within, rise = np.zeros((phases + extra, phases + extra)), np.zeros((phases + extra, ways + extra))
    within[:phases, :phases] = events.within
    land = np.zeros((ways + extra, phases + extra))  # A row says how many of the batch are yet to enter.
    land[:ways, :phases], land[ways:, phases:] = events.land, np.eye(extra)
    to_come = np.zeros((1, sizes[-1]))
    to_come[0, np.array(sizes) - 1] = chances
    rise[:phases], rise[phases:, :extra] = kron(to_come, events.rise), events.rise.max() * np.eye(extra)
    return ArrivalMoves(within, rise, land, np.append(events.real, np.zeros(extra)))
