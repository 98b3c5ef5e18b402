"""Every metric of a time-varying queue, interval by interval.

The number in system follows Kolmogorov's forward equations, which are solved by uniformization (Jensen, 1953). Mean
waits come from tagged customers in the same equations (`cohorts`), and tails from integrating the virtual wait over
arrival times (`tails`). Results are accurate to 1e-5 relative or 1e-8 absolute. All times must be exponential.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import exp, expm1, inf, nan
from typing import NamedTuple

import numpy as np
from scipy import optimize

from waitline.analytics.transient.backlog import in_queue
from waitline.analytics.transient.cohorts import ArrivalMeans, arrival_means
from waitline.analytics.transient.forward import after_change
from waitline.analytics.transient.passages import Needs, Passage, passage
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.analytics.transient.starts import Start, first_state
from waitline.analytics.transient.tails import Tails
from waitline.model.metrics import DURATIONS, Duration, percentile_name
from waitline.model.system import UNLIMITED

Values = dict[str, float]
"""Values by metric name. NaN means undefined, and the wait of a customer who is never served is infinite."""

_TOO_FEW = 1e-9
"""A mean over a smaller fraction of the arrivals than this is too inaccurate to report."""


class ScheduleSolution(NamedTuple):
    rows: list[Values]
    passages: list[Passage]
    percentiles: Values
    """The percentiles over the admitted customers of all intervals."""


def solve(
    schedule: Schedule, start: Start, within: float | None = None, percentiles: Sequence[float] = ()
) -> ScheduleSolution:
    """Solve a schedule. `within` is the threshold of the service level.

    An interval without arrivals has only its time averages.
    """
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
    for index, means in arrival_means(schedule, cohorts).items():
        rows[index] |= arrival_metrics(schedule.stage(index), passages[index], means)
    tails = [Tails(schedule, index, each.path) for index, each in enumerate(passages) if each.path]
    for each in tails:
        if within is not None:
            rows[each.row]["service_level"] = min(max(each.service_level(within), 0), 1)
        rows[each.row] |= _percentiles([each], percentiles)
    return ScheduleSolution(rows, passages, _percentiles(tails, percentiles))


def time_averages(stage: Stage, found: Passage, overtime: float = 0.0) -> Values:
    """Return an interval's time averages and its means at the end.

    `overtime` is the mean number in overtime at its start.
    """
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


def arrival_metrics(stage: Stage, found: Passage, means: ArrivalMeans) -> Values:
    """Return the metrics that are averages over an interval's arrivals."""
    admitted = float(found.on_average[: stage.capacity].sum())
    delayed = float(found.on_average[stage.servers : stage.capacity].sum())

    def per(value: float, share: float) -> float:
        return value / share if share > _TOO_FEW else nan

    return {
        "p_block": float(found.on_average[stage.capacity :].sum()),
        "p_abandon": min(stage.abandon_rate * means.wait, 1) if stage.abandon_rate else 0.0,
        "p_wait": per(delayed, admitted),
        "mean_wait": per(means.wait, admitted),
        "mean_wait_if_delayed": per(means.wait, delayed) if delayed > 100 * _TOO_FEW else nan,
        "mean_wait_if_served": per(means.wait_if_served, means.served),
        "mean_sojourn": per(means.wait + means.service, admitted),
    }


def _percentiles(tails: Sequence[Tails], percentiles: Sequence[float]) -> Values:
    """Return the percentiles of the wait and the sojourn, over the customers admitted in these intervals."""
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
    """Return the time at which a tail falls to `share`.

    The log of the tail is nearly linear, so few steps are needed.
    """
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
