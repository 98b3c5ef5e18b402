"""The estimated time and memory of solving a schedule exactly.

The estimate counts uniformization steps and states, using the approximations in `sizes`.
"""

from collections.abc import Iterator
from math import ceil, log1p, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.backlog import steady_in_queue, time_to_clear
from waitline.analytics.transient.forward import MOST_STEPS
from waitline.analytics.transient.passages import Needs
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.analytics.transient.sizes import (
    LikelyRange,
    average_stage,
    cycles_to_settle,
    extents,
    steady_mean,
    steady_size,
)
from waitline.analytics.transient.starts import Start
from waitline.model.limits import Cost
from waitline.numerics.legendre import ORDER

_SECONDS_A_STATE_AND_STEP = 6e-10
_SECONDS_A_STEP = 3e-8
_SECONDS_A_STRIDE = 1.2e-4
_SECONDS_A_PANEL = 3e-4
_SECONDS_A_PLACE_IN_LINE = 1.5e-8
_SECONDS_A_PERCENTILE = 0.008
_PASSES_FOR_THE_BACKLOG = 3
_PASSES_TO_CLEAR = 2
_VALUES_A_STATE = 4
"""The number of values that count as one state.

The limit on states is set for steady-state solvers, which hold about so many.
"""


class _IntervalCost(NamedTuple):
    seconds: float
    bare_seconds: float
    """The time for the distribution of the number in system alone."""
    kept: float
    """The number of values that are held until the answer is built."""
    states: float


def schedule_cost(schedule: Schedule, start: Start, needs: Needs, percentiles: int = 0) -> Cost:
    seconds, bare, kept, states = zip(*_interval_costs(schedule, start, needs, percentiles), strict=True)
    settling = sum(bare) * cycles_to_settle(schedule) if start == "repeating" else 0
    return Cost(
        seconds=0.002 + sum(seconds) + settling + _PASSES_FOR_THE_BACKLOG * max(bare),
        states=ceil(min(max(sum(kept) / _VALUES_A_STATE, *states), 1e18)),
    )


def clearing_seconds(schedule: Schedule, start: Start, after: Stage, threshold: float) -> float:
    """Estimate what it takes to follow the queue past the last interval, until its mean is down to the threshold."""
    *_, last = extents(schedule, *_mean_and_top(schedule, start))
    waiting = max(last.mean + (last.top - last.mean) / 8 - int(schedule.servers[-1]), 0)  # A high estimate of the mean.
    if waiting <= threshold or steady_in_queue(after) >= threshold or not after.departure_rate(after.servers + 1):
        return 0.0
    own = (time_to_clear(after, waiting, threshold), after.arrival_rate, after.servers, after.service_rate)
    lengths, arrival_rates, servers, service_rates = (np.array([each]) for each in own)
    clearing = Schedule(lengths, arrival_rates, servers, service_rates, after.abandon_rate, after.capacity)
    return (
        _PASSES_TO_CLEAR * next(_interval_costs(clearing, after.servers + ceil(waiting), Needs(False), 0)).bare_seconds
    )


def _mean_and_top(schedule: Schedule, start: Start) -> tuple[float, float]:
    if not isinstance(start, str):
        return start, start
    stage = schedule.stage(0) if start == "steady" else average_stage(schedule)
    return steady_mean(stage), steady_size(stage)


def _interval_costs(schedule: Schedule, start: Start, needs: Needs, percentiles: int) -> Iterator[_IntervalCost]:
    mean, top = _mean_and_top(schedule, start)
    layers = (1 + bool(schedule.abandon_rate)) * needs.mean_waits
    tails_a_percentile, cohorts = 500 if np.ptp(schedule.service_rates) else 10, 0.0
    spread = 0.0  # The arrivals of one interval may be spread over this much of a long queue.
    for index, extent in enumerate(extents(schedule, mean, top)):
        stage = schedule.stage(index)
        steps, line = _steps(stage, extent), max(extent.top - stage.servers, 0)
        overhead = (1 + steps / MOST_STEPS) * (_SECONDS_A_STRIDE + _SECONDS_A_STEP * extent.top)
        bare = overhead + steps * (_SECONDS_A_STEP + _SECONDS_A_STATE_AND_STEP * extent.width)
        intervals_waited = line / max(stage.departure_rate(extent.mean) * stage.length, 1e-30)
        cohorts = min(cohorts + (stage.arrival_rate > 0), 1 + intervals_waited)
        spread = min(max(spread, stage.arrival_rate * stage.length), max(line - extent.width, 0))
        wide = bare + steps * _SECONDS_A_STATE_AND_STEP * spread / 2
        draining = (overhead + wide * min(intervals_waited, 1)) / 2
        seconds, kept = bare + layers * (wide + cohorts * draining), (3 + layers) * extent.top
        if needs.longest_wait is not None and stage.arrival_rate:
            share = min(needs.longest_wait / stage.length, 1)
            panels = _panels(stage, extent, share * steps, share)
            places = min(line / 3, 30 + 1.3 * stage.departure_rate(extent.top) * needs.longest_wait)
            a_tail = 2e-5 + (panels + 1) * ORDER * _SECONDS_A_PLACE_IN_LINE * (
                7 + places * max(cohorts * (layers > 1), 1)
            )
            tails = (
                60 + 16 * cohorts + percentiles * tails_a_percentile
                if percentiles
                else 1 + 20 * bool(stage.abandon_rate)
            )
            seconds += 3 * share * bare + (panels + 1) * _SECONDS_A_PANEL + tails * a_tail
            seconds += percentiles * _SECONDS_A_PERCENTILE
            kept += ORDER * panels * min(extent.width, line)
        yield _IntervalCost(seconds, bare, kept, extent.top * (4 + layers * cohorts))


def _steps(stage: Stage, extent: LikelyRange) -> float:
    rate = stage.arrival_rate + stage.departure_rate(min(extent.top + 2, stage.capacity))
    mean = min(rate * stage.length, rate * extent.active + 2 * MOST_STEPS)
    return mean + 8 * sqrt(mean) + 14


def _panels(stage: Stage, extent: LikelyRange, steps: float, share: float) -> float:
    """Estimate the panels of a path over this fraction of the interval.

    They grow geometrically, but must follow any drift.
    """
    drift = abs(stage.arrival_rate - stage.departure_rate(extent.mean)) * stage.length
    widths_moved = min(drift, max(extent.top - stage.servers, 0)) / extent.width
    return 1 + log1p(steps / 100) + steps / MOST_STEPS + share * (1 + 4 * widths_moved)
