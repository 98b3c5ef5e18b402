"""Mean waits and sojourns of the customers who arrive in each interval.

An interval's arrivals form a cohort. Some of them still wait when it ends, so the cohort is followed through the later
intervals until all have started service or abandoned.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.forward import TAGGED, advance, padded
from waitline.analytics.transient.schedule import Schedule
from waitline.model.base import Array
from waitline.numerics.uniformization import Layer

_GONE = 1e-13
_STRANDED = 1e-9
"""The mean wait is infinite if more than this fraction is left with no server and unlimited patience."""


class ArrivalMeans(NamedTuple):
    """Means over all of an interval's arrivals. A blocked customer contributes 0 to each."""

    wait: float
    service: float
    served: float
    wait_if_served: float
    """E[wait; served], to which a customer who abandons contributes 0."""


class Cohort(NamedTuple):
    """The state of an interval's arrivals at the end of that interval or a later one."""

    so_far: Array
    """The fields of `ArrivalMeans`, without the future contribution of the customers who still wait."""
    waiting: Array
    """The fraction of the cohort that still waits, by the number waiting ahead.

    With abandonment, a second row weights that fraction by the time waited, in units of the shortest mean service time.
    """


def cohort_layers(schedule: Schedule, index: int, first: int, arrivals: float = 0.0) -> list[Layer]:
    """Return the layers of one cohort, to be placed at index `first`.

    The number in system feeds them at the rate `arrivals`.
    """
    layers = [Layer(TAGGED, 0, 0, schedule.capacity if arrivals else 0, arrivals)]
    if schedule.abandon_rate:
        servers = int(schedule.servers[index])
        layers.append(Layer(TAGGED, first, servers, schedule.capacity, schedule.fastest_service_rate))
    return layers


def cohort_at_end(schedule: Schedule, index: int, at_end: Array, integral: Array, before: Array | float = 0) -> Cohort:
    """Build a cohort from its layers at the end of an interval and their integral over that interval."""
    servers, rate = int(schedule.servers[index]), schedule.service_rates[index]
    wait, service = integral[0, servers:].sum(), integral[:, :servers].sum(axis=1)
    in_service = at_end[:, :servers].sum(axis=1)
    started = rate * service + in_service
    served_wait = started[1] / schedule.fastest_service_rate if schedule.abandon_rate else wait
    so_far = np.array([wait, service[0] + in_service[0] * schedule.service_left[index], started[0], served_wait])
    return Cohort(before + so_far, at_end[:, servers:])


def arrival_means(schedule: Schedule, cohorts: Mapping[int, Cohort]) -> dict[int, ArrivalMeans]:
    """Follow cohorts, each given at the end of its own interval, to completion.

    Those still waiting advance together.
    """
    found: dict[int, ArrivalMeans] = {}
    waiting: dict[int, Cohort] = {}
    last = max(cohorts, default=-1)
    for index in range(min(cohorts, default=0), len(schedule)):
        if waiting:
            waiting = _through(schedule, index, waiting)
        elif index > last:
            break
        if index in cohorts:
            waiting[index] = cohorts[index]
        for row in [row for row, cohort in waiting.items() if cohort.waiting[0].sum() < _GONE]:
            found[row] = ArrivalMeans(*waiting.pop(row).so_far.tolist())
    return found | {row: _after_the_last(schedule, cohort) for row, cohort in waiting.items()}


def _through(schedule: Schedule, index: int, cohorts: dict[int, Cohort]) -> dict[int, Cohort]:
    """Advance cohorts through one interval.

    Servers that join take the first customers in the queue. Servers that leave were busy, so the queue is unchanged.
    """
    stage, in_service = schedule.stage(index), int(schedule.servers[index - 1 : index + 1].min())
    longest, depth = max(each.waiting.shape[1] for each in cohorts.values()), 1 + bool(schedule.abandon_rate)
    values = np.zeros((depth * len(cohorts), in_service + longest))
    values[:, in_service:] = np.concatenate([padded(each.waiting, longest) for each in cohorts.values()])
    firsts = range(0, len(values), depth)
    layers = [layer for first in firsts for layer in cohort_layers(schedule, index, first)]
    at_end, integral = advance(stage, values, layers, stage.length)
    return {
        row: cohort_at_end(schedule, index, at_end[first : first + depth], integral[first : first + depth], each.so_far)
        for first, (row, each) in zip(firsts, cohorts.items(), strict=True)
    }


def _after_the_last(schedule: Schedule, cohort: Cohort) -> ArrivalMeans:
    """Finish a cohort after the last interval.

    The rates no longer change, so each place in the queue has a closed form.
    """
    stage, shares = schedule.stage(-1), cohort.waiting[0]
    if not (stage.servers or stage.abandon_rate):
        never = np.inf if shares.sum() > _STRANDED else 0.0
        return ArrivalMeans(*(cohort.so_far + np.array([never, 0, 0, never])).tolist())
    places = np.arange(1, shares.size + 1)
    moving_up = 1 / (stage.full_rate + places * stage.abandon_rate)
    is_served = stage.full_rate * moving_up
    served, served_wait = shares @ is_served, shares @ (is_served * moving_up.cumsum())
    if stage.abandon_rate:
        served_wait += cohort.waiting[1] @ is_served / schedule.fastest_service_rate
    rest = np.array([shares @ (places * moving_up), served / stage.service_rate, served, served_wait])
    return ArrivalMeans(*(cohort.so_far + rest).tolist())
