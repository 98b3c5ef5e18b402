"""The initial state of a timeline: a given number of customers, a steady state, or the periodic state of a repeating
day.
"""

from math import exp, expm1, log
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from waitline.analytics.chains.state_rates import birth_death
from waitline.analytics.transient.forward import ONLY_INSIDE, added, advance, after_change, trimmed
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.analytics.transient.sizes import average_stage, cycles_to_settle, steady_size
from waitline.model.base import Array
from waitline.model.errors import TooCostlyError

Start: TypeAlias = int | Literal["steady", "repeating"]
"""The number in system, or the kind of steady state."""

_SETTLED = 1e-9
_ROUNDING = 1e-13


class Occupants(NamedTuple):
    """The customers who are present at one moment."""

    inside: Array
    """The distribution of the number in system, without those in overtime."""
    overtime: float = 0.0
    """The mean number who are served in overtime."""


def first_state(schedule: Schedule, start: Start) -> Occupants:
    """Return the initial state. The caller must have checked that a steady or repeating state exists."""
    if start == "steady":
        return Occupants(steady_state(schedule.stage(0)))
    if start == "repeating":
        return _repeating_state(schedule)
    return Occupants(np.append(np.zeros(start), 1.0))


def steady_state(stage: Stage) -> Array:
    if not stage.arrival_rate:
        return np.ones(1)
    rates = stage.departure_rates(np.arange(1.0, min(2 * steady_size(stage), stage.capacity) + 1))
    chances = birth_death(log(stage.arrival_rate) - np.log(np.maximum(rates, 1e-30 * stage.arrival_rate)))
    return np.asarray(trimmed(chances[None])[0])


def _repeating_state(schedule: Schedule) -> Occupants:
    """Repeat the intervals until the remaining change, estimated as a geometric series, is negligible."""
    inside, before = steady_state(average_stage(schedule)), 0.0
    for _ in range(most := 10 * cycles_to_settle(schedule) + 50):
        following, overtime = _cycle(schedule, inside)
        change, inside = float(np.abs(added(-inside, following)).sum()), following
        if change < _ROUNDING or (change < before and change / (1 - change / before) < _SETTLED):
            return Occupants(inside, -overtime / expm1(-float(schedule.lengths @ schedule.service_rates)))
        before = change
    raise TooCostlyError(f"The intervals had not settled after {most:,} repetitions. Give another start.")


def _cycle(schedule: Schedule, inside: Array) -> Occupants:
    overtime = 0.0
    for index in range(len(schedule)):
        stage = schedule.stage(index)
        at_end = advance(stage, inside[None], ONLY_INSIDE, stage.length)[0][0]
        inside, dismissed = after_change(at_end, stage.servers, int(schedule.servers[(index + 1) % len(schedule)]))
        overtime = overtime * exp(-stage.service_rate * stage.length) + dismissed
    return Occupants(inside, overtime)
