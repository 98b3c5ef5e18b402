"""Fluid and diffusion estimates of how many states a timeline needs, and how long it takes to reach a steady state.

They only size the work. No reported value is read from them.
"""

from collections.abc import Iterator
from math import ceil, exp, expm1, inf, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.model.system import UNLIMITED

_DEVIATIONS = 8.0
RELAXATIONS_TO_SETTLE = 22


class LikelyRange(NamedTuple):
    """The approximate range of the number in system during one interval."""

    mean: float
    """The larger of the means at the start and the end."""
    top: float
    """The largest number whose probability is not negligible."""
    width: float
    """The number of states that matter at any one time."""
    active: float
    """The time until the queue reaches its steady state or the interval ends."""


def steady_mean(stage: Stage) -> float:
    """Return the equilibrium number in system of the fluid model."""
    excess = stage.arrival_rate - stage.full_rate
    if excess < 0 or not stage.arrival_rate:
        return min(stage.arrival_rate / stage.service_rate, stage.capacity)
    return min(stage.servers + (excess / stage.abandon_rate if stage.abandon_rate else inf), stage.capacity)


def steady_size(stage: Stage) -> float:
    """Return the largest likely number in system in the steady state, or about `UNLIMITED` if it has none."""
    load, spare = stage.arrival_rate / stage.service_rate, stage.full_rate - stage.arrival_rate
    if (unqueued := load + _DEVIATIONS * sqrt(load) + 12) < stage.servers or not load:
        return min(unqueued, stage.capacity)
    line = _DEVIATIONS**2 / 2 * stage.full_rate / spare if spare > 0 else inf
    if stage.abandon_rate:
        line = min(line, _DEVIATIONS * sqrt(stage.arrival_rate / stage.abandon_rate) + 12)
    return min(max(steady_mean(stage), stage.servers) + line, stage.capacity)


def relaxation_time(stage: Stage) -> float:
    """Return the longer of the relaxation times of the busy servers and of the queue."""
    if steady_size(stage) <= stage.servers:
        return 1 / stage.service_rate
    gap = (sqrt(stage.full_rate) - sqrt(stage.arrival_rate)) ** 2
    gap *= stage.arrival_rate < stage.full_rate or stage.capacity < UNLIMITED
    gap += stage.abandon_rate + 4 * (stage.arrival_rate + stage.full_rate) / float(stage.capacity + 1) ** 2
    return max(1 / stage.service_rate, 1 / gap) if gap else inf


def average_stage(schedule: Schedule) -> Stage:
    """Return one interval with the mean rates of the whole cycle.

    Under overload, each server that leaves takes one customer into overtime, which counts as one more service.
    """
    lengths, length = schedule.lengths, float(schedule.edges[-1])
    servers = np.minimum(schedule.servers, 1e15)
    services = float((servers * schedule.service_rates) @ lengths + np.maximum(np.roll(servers, 1) - servers, 0).sum())
    count = ceil(services / float(schedule.service_rates @ lengths) - 1e-9)
    rate = services / length / count if count else schedule.fastest_service_rate
    arrival_rate = float(schedule.arrival_rates @ lengths) / length
    return Stage(length, arrival_rate, count, rate, schedule.abandon_rate, schedule.capacity)


def cycles_to_settle(schedule: Schedule, relaxations: float = RELAXATIONS_TO_SETTLE) -> int:
    average = average_stage(schedule)
    return 1 + ceil(min(relaxations * relaxation_time(average) / average.length, 1e15))


def extents(schedule: Schedule, mean: float, top: float) -> Iterator[LikelyRange]:
    """Yield the range of each interval, given the mean and the largest likely number at the start."""
    spread = top - mean
    for index in range(len(schedule)):
        stage = schedule.stage(index)
        following, resting = _fluid(stage, mean), steady_mean(stage)
        events = (stage.arrival_rate + stage.departure_rate(max(mean, following))) * stage.length
        widened = sqrt(spread**2 + _DEVIATIONS**2 * events) + 4
        steady_spread = steady_size(stage) - resting if resting < stage.capacity else float(stage.capacity)
        if following <= stage.servers or stage.abandon_rate:
            widened = min(widened, max(spread, steady_spread, _DEVIATIONS * sqrt(mean)))
        draining = max(mean - resting, 0) / max(stage.departure_rate(mean) - stage.arrival_rate, 1e-30)
        settling = draining + RELAXATIONS_TO_SETTLE * relaxation_time(stage)
        highest = min(max(mean, following) + widened, stage.capacity)
        below = min(widened, _DEVIATIONS * sqrt(following) if following <= stage.servers else following)
        yield LikelyRange(max(mean, following), highest, min(widened + below, highest + 1), min(settling, stage.length))
        forgotten = 1 - min(stage.length / settling, 1) if following <= stage.servers else 1
        mean, spread = following, min(widened, steady_spread + forgotten * widened)


def _fluid(stage: Stage, mean: float) -> float:
    """Approximate the mean at the end of the interval: the larger of its values with infinite and with always busy
    servers.
    """
    load = stage.arrival_rate / stage.service_rate
    unqueued = load + (mean - load) * exp(-stage.service_rate * stage.length)
    if max(mean, unqueued) <= stage.servers:
        return min(unqueued, stage.capacity)
    rate, length = stage.abandon_rate, stage.length
    remembered = -expm1(-rate * length) / rate if rate else length
    line = (mean - stage.servers) * exp(-rate * length) + (stage.arrival_rate - stage.full_rate) * remembered
    return min(max(stage.servers + line, min(unqueued, stage.servers)), stage.capacity)
