"""The peak of the mean queue length over a timeline, and the time at which that backlog has cleared."""

from collections.abc import Sequence
from math import inf, log1p, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.forward import ONLY_INSIDE, advance
from waitline.analytics.transient.passages import Passage
from waitline.analytics.transient.paths import mean_in_queue
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.analytics.transient.sizes import relaxation_time, steady_mean, steady_size
from waitline.analytics.transient.starts import steady_state
from waitline.model.base import Array
from waitline.model.system import UNLIMITED

_POINTS_A_PANEL = 400
_SAME = 1e-7
_MOST_STATES = 2e6


class Backlog(NamedTuple):
    peak_in_queue: float
    peak_at: float
    cleared_at: float | None


def backlog_of(times: Array, in_queue: Array, cleared_below: Array) -> Backlog:
    """Find the backlog from the mean queue length at increasing times, interpolated linearly.

    Each threshold applies from the previous time to its own. Among equal peaks, the last one before the first clearing
    is reported.
    """
    is_highest = in_queue >= in_queue.max() * (1 - _SAME) - _SAME**2
    peak = int(is_highest.argmax())
    (cleared,) = np.nonzero(in_queue[peak:] <= cleared_below[peak:])
    if not cleared.size:
        return Backlog(float(in_queue.max()), float(times[np.flatnonzero(is_highest)[-1]]), None)
    at = peak + int(cleared[0])
    peak, both = int(np.flatnonzero(is_highest[: at + 1])[-1]), [at, max(at - 1, peak)]
    over = in_queue[both] - cleared_below[at]
    time = np.interp(0, over, times[both]) if over[1] > 0 else times[both[1]]
    return Backlog(float(in_queue.max()), float(times[peak]), float(time))


def exact_backlog(schedule: Schedule, passages: Sequence[Passage], cleared_below: Array, after: Stage) -> Backlog:
    """Find the backlog from the ends of the intervals, and from the whole curve of those in which it peaks or clears.

    The rates of `after` hold for ever after the last interval. `cleared_below` has a last threshold for that time.
    """
    stages = [schedule.stage(index) for index in range(len(schedule))]
    starts, thresholds = [each.at_start for each in passages], cleared_below[:-1].tolist()
    curves = [_straight(stage, each.at_start, each.at_end) for stage, each in zip(stages, passages, strict=True)]

    def edges() -> Array:
        return np.append(0, np.cumsum([each.length for each in stages]))

    def found_with_curves_of(indexes: set[int]) -> Backlog:
        for index in indexes:
            if curves[index].shape[1] == 2:
                curves[index] = _curve(stages[index], starts[index])
        times, values = np.concatenate(curves, axis=1)
        counts = [each.shape[1] for each in curves]
        return backlog_of(times + edges()[:-1].repeat(counts), values, np.repeat(thresholds, counts))

    averages = [in_queue(stage, each.on_average) for stage, each in zip(stages, passages, strict=True)]
    peak = found_with_curves_of({int(np.argmax(averages)), *np.argmax([each[1] for each in curves], axis=0).tolist()})
    in_the_end, threshold = steady_in_queue(after), float(cleared_below[-1])
    if in_the_end > max(threshold, peak.peak_in_queue) or (peak.cleared_at is None and in_the_end >= threshold):
        return peak._replace(cleared_at=None)
    inside = passages[-1].at_end
    if peak.cleared_at is None and not after.departure_rate(after.servers + 1):
        return peak
    while peak.cleared_at is None and (waiting := in_queue(after, inside)) > threshold:
        stages.append(after._replace(length=time_to_clear(after, waiting, threshold)))
        starts.append(inside)
        thresholds.append(threshold)
        inside = advance(stages[-1], inside[None], ONLY_INSIDE, stages[-1].length)[0][0]
        curves.append(_straight(stages[-1], starts[-1], inside))
    found = found_with_curves_of(set())
    if found.cleared_at is not None and found.cleared_at != found.peak_at:
        found = found_with_curves_of({min(int(edges().searchsorted(found.cleared_at)), len(stages)) - 1})
    return peak._replace(cleared_at=found.cleared_at)


def steady_in_queue(stage: Stage) -> float:
    """Return the mean number waiting if the stage lasted for ever, which is infinite if its servers cannot keep up."""
    if not stage.arrival_rate:
        return 0.0
    if steady_size(stage) < _MOST_STATES:
        return in_queue(stage, steady_state(stage))
    spare = stage.full_rate - stage.arrival_rate  # A very long queue acts as a fluid, or as one fast server.
    found = min(stage.arrival_rate / spare, stage.capacity) if spare > 0 else steady_mean(stage) - stage.servers
    return found if stage.abandon_rate or stage.capacity < UNLIMITED or spare > 0 else inf


def time_to_clear(stage: Stage, waiting: float, threshold: float) -> float:
    """Estimate, on the high side, how long the stage takes to bring the mean number waiting down to the threshold."""
    net_rate = stage.departure_rate(stage.servers + max(threshold, 1)) - stage.arrival_rate
    draining = (waiting + 9 * sqrt(waiting) + 30) / net_rate if net_rate > 0 else inf
    if stage.abandon_rate:
        draining = min(draining, log1p(waiting / threshold) / stage.abandon_rate)
    return draining if draining < inf else relaxation_time(stage)


def _straight(stage: Stage, at_start: Array, at_end: Array) -> Array:
    """Return the mean queue length at the two ends of an interval, as rows of times and values."""
    return np.array([[0, stage.length], [in_queue(stage, at_start), in_queue(stage, at_end)]])


def in_queue(stage: Stage, inside: Array) -> float:
    """Return the mean number waiting, given the distribution of the number in system."""
    line = inside[stage.servers :]
    return float(np.arange(line.size) @ line)


def _curve(stage: Stage, at_start: Array) -> Array:
    """Return the mean queue length throughout an interval, as rows of times and values."""
    curve = mean_in_queue(stage, at_start)
    count = len(curve.coefficients)
    times = np.interp(np.linspace(0, count, count * _POINTS_A_PANEL + 1), np.arange(count + 1), curve.edges)
    values = np.maximum(curve(times), 0)
    values[0] = in_queue(stage, at_start)
    return np.array([times, values])
