"""Every metric of a schedule, and what that costs.

The number inside follows Kolmogorov's forward equations, solved by uniformization. So do tagged customers, for the mean
waits. The tails are integrals of `virtual_waits`. All is right to 1e-5 relative or 1e-8 absolute.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import ceil, exp, expm1, inf, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy import optimize

from waitline.analytics.transient.backlog import in_queue
from waitline.analytics.transient.cohorts import Fate, fates
from waitline.analytics.transient.forward import MOST_STEPS, after_change
from waitline.analytics.transient.passages import Needs, Passage, passage
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.analytics.transient.sizes import average_stage, cycles_to_settle, extents, steady_mean, steady_size
from waitline.analytics.transient.starts import Start, first_state
from waitline.analytics.transient.tails import Tails
from waitline.model.limits import Cost
from waitline.model.metrics import DURATIONS, Duration, percentile_name
from waitline.model.system import UNLIMITED

Values = dict[str, float]
"""By metric. NaN is undefined, and the wait of one who is never served is infinite."""

_TOO_FEW = 1e-9
"""A mean over a smaller share of the arrivals is not known well enough to give."""
_SECONDS_A_STATE_AND_STEP = 6e-10
_SECONDS_A_STEP = 3e-8
_SECONDS_A_SOLVE = 1.2e-4


class Solved(NamedTuple):
    rows: list[Values]
    passages: list[Passage]
    percentiles: Values
    """Of all who arrive, in any interval."""


def solve(schedule: Schedule, start: Start, within: float | None = None, percentiles: Sequence[float] = ()) -> Solved:
    """`within` is the threshold of the service level. The metrics of arrivals are left out where there are none."""
    needs, (inside, overtime) = Needs(True, inf if percentiles else within), first_state(schedule, start)
    passages, rows = [], []
    for index in range(len(schedule)):
        stage = schedule.stage(index)
        passages.append(passage(schedule, index, inside, needs))
        rows.append(time_averages(stage, passages[-1], overtime))
        following = int(schedule.servers[min(index + 1, len(schedule) - 1)])
        inside, dismissed = after_change(passages[-1].at_end, stage.servers, following)
        overtime = overtime * exp(-stage.service_rate * stage.length) + dismissed
    cohorts = {index: each.cohort for index, each in enumerate(passages) if each.cohort}
    for index, fate in fates(schedule, cohorts).items():
        rows[index] |= of_arrivals(schedule.stage(index), passages[index], fate)
    tails = [Tails(schedule, index, each.path) for index, each in enumerate(passages) if each.path]
    for each in tails:
        if within is not None:
            rows[each.row]["service_level"] = min(max(each.service_level(within), 0), 1)
        rows[each.row] |= _percentiles([each], percentiles)
    return Solved(rows, passages, _percentiles(tails, percentiles))


def time_averages(stage: Stage, found: Passage, overtime: float = 0.0) -> Values:
    """And the means at the end. `overtime` is the mean number in overtime at the start."""
    services = stage.service_rate * stage.length
    mean_overtime, waiting = -overtime * expm1(-services) / services, in_queue(stage, found.on_average)
    busy = float(np.minimum(np.arange(found.on_average.size), stage.servers) @ found.on_average)
    return {
        "utilization": min(busy / stage.servers, 1) if 0 < stage.servers < UNLIMITED else nan,
        "throughput": stage.service_rate * (busy + mean_overtime),
        "mean_in_queue": waiting,
        "mean_in_system": waiting + busy + mean_overtime,
        "mean_in_overtime": mean_overtime,
        "in_queue_at_end": in_queue(stage, found.at_end),
        "in_system_at_end": float(np.arange(found.at_end.size) @ found.at_end) + overtime * exp(-services),
    }


def of_arrivals(stage: Stage, found: Passage, fate: Fate) -> Values:
    admitted = float(found.on_average[: stage.capacity].sum())
    delayed = float(found.on_average[stage.servers : stage.capacity].sum())

    def per(value: float, share: float) -> float:
        return value / share if share > _TOO_FEW else nan

    return {
        "p_block": float(found.on_average[stage.capacity :].sum()),
        "p_abandon": min(stage.abandon_rate * fate.wait, 1) if stage.abandon_rate else 0.0,
        "p_wait": per(delayed, admitted),
        "mean_wait": per(fate.wait, admitted),
        "mean_wait_if_delayed": per(fate.wait, delayed) if delayed > 100 * _TOO_FEW else nan,
        "mean_wait_if_served": per(fate.wait_if_served, fate.served),
        "mean_sojourn": per(fate.wait + fate.service, admitted),
    }


def _percentiles(tails: Sequence[Tails], percentiles: Sequence[float]) -> Values:
    """Of those who are admitted in these intervals."""
    if not (tails and percentiles):
        return {}
    schedule, rows = tails[0].schedule, [each.row for each in tails]
    volumes = schedule.arrival_rates[rows] * schedule.lengths[rows]
    if (admitted := volumes @ [each.admitted for each in tails]) < _TOO_FEW * volumes.sum():
        return {}

    def tail(duration: Duration, time: float) -> float:
        if duration == "wait":
            return float(volumes @ [each.wait_curve(np.array([time]))[0] for each in tails] / admitted)
        return float(volumes @ [each.sojourn_tail(time) for each in tails] / admitted)

    found, service = {}, 1 / float(schedule.service_rates[rows].mean())
    never = tail("wait", inf)
    for percentile in percentiles:
        share, guess = 1 - percentile / 100, service / 16
        for duration in DURATIONS:
            time = _crossing(partial(tail, duration), share, guess) if share > never else inf
            found[percentile_name(duration, percentile)], guess = time, time - service * np.log(share)
    return found


def _crossing(tail: Callable[[float], float], share: float, guess: float) -> float:
    """Where a tail falls to the share. Its logarithm is nearly straight, so the root takes few steps."""
    known: dict[float, float] = {}

    def excess(time: float) -> float:
        if time not in known:
            known[time] = np.log(max(tail(time), 1e-12) / share)
        return known[time]

    low = high = float(guess)
    factor = 1.25
    while excess(high) > 0:
        low, high, factor = high, high * factor, min(factor**2, 16)
    while excess(low) <= 0:
        if low < 1e-12 * guess:
            return 0.0
        low, high, factor = low / factor, low, factor**2
    return float(optimize.brentq(excess, low, high, xtol=1e-300, rtol=2e-7))


def cost(schedule: Schedule, start: Start, needs: Needs, percentiles: int = 0) -> Cost:
    """`states` are the most that are held at once."""
    if isinstance(start, str):
        stage = schedule.stage(0) if start == "steady" else average_stage(schedule)
        mean, top = steady_mean(stage), steady_size(stage)
    else:
        mean = top = start
    seconds, of_numbers, kept, most = map(float, _totals(_interval_costs(schedule, mean, top, needs, percentiles)))
    seconds += of_numbers * (cycles_to_settle(schedule) if start == "repeating" else 0)
    return Cost(seconds=0.002 + seconds, states=ceil(min(max(kept / 4, most), 1e18)))


def _totals(costs: Iterator[tuple[float, float, float, float]]) -> tuple[float, ...]:
    seconds, of_numbers, kept, held = zip(*costs, strict=True)
    return sum(seconds) + 8 * max(of_numbers), sum(of_numbers), sum(kept), max(held)


def _interval_costs(
    schedule: Schedule, mean: float, top: float, needs: Needs, percentiles: int
) -> Iterator[tuple[float, float, float, float]]:
    """Of each interval: all its seconds, those for the number inside alone, and the values kept and at work."""
    depth = (1 + bool(schedule.abandon_rate)) * needs.mean_waits
    service_changes, cohorts = bool(np.ptp(schedule.service_rates)), 0.0
    for index, extent in enumerate(extents(schedule, mean, top)):
        stage = schedule.stage(index)
        rate, line = stage.arrival_rate + stage.departure_rate(extent.top), max(extent.top - stage.servers, 0)
        steps = min(rate * stage.length, rate * extent.active + 2 * MOST_STEPS)
        solves, steps = 1 + steps / MOST_STEPS, steps + 8 * sqrt(steps) + 14
        each_step = _SECONDS_A_STEP + _SECONDS_A_STATE_AND_STEP * extent.width
        overhead = solves * (_SECONDS_A_SOLVE + 3e-8 * extent.top)
        of_numbers = overhead + steps * each_step
        departures = stage.departure_rate(extent.mean) * stage.length
        cohorts = min(cohorts + (stage.arrival_rate > 0), 1 + line / max(departures, 1e-30))
        draining = min(steps, steps * line / max(departures, 1)) * each_step / 2 + overhead / 2 + 3e-5
        seconds, kept = of_numbers * (1 + depth) + depth * cohorts * draining, (3 + depth) * extent.top
        if needs.longest_wait is not None and stage.arrival_rate:
            share = min(needs.longest_wait / stage.length, 1)
            panels = (
                1
                + np.log1p(share * steps / 100)
                + share * (solves + min(abs(stage.arrival_rate * stage.length - departures), line) / extent.width * 4)
            )
            passed = min(line, 30 + 1.3 * stage.departure_rate(extent.top) * needs.longest_wait) if line else 0
            a_tail = 2e-4 + (panels + 1) * 16 * (1e-7 + 1.5e-8 * passed * (cohorts if stage.abandon_rate else 1))
            tails = 1 + 20 * bool(stage.abandon_rate)
            if percentiles:
                tails = 60 + 16 * cohorts + percentiles * (10 + 500 * service_changes)
            seconds += 3 * share * of_numbers + 3e-4 * panels + tails * (a_tail - 1.8e-4) + 2e-4 + 0.008 * percentiles
            kept += 16 * panels * min(extent.width, line)
        yield seconds, of_numbers, kept, extent.top * (4 + depth * cohorts)
