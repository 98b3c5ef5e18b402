"""How large the mean number waiting gets, when, and when it has cleared."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.passages import Passage
from waitline.analytics.transient.paths import mean_in_queue
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.model.base import Array

_POINTS_A_PANEL = 400
_SAME = 1e-7


class Backlog(NamedTuple):
    peak_in_queue: float
    peak_at: float
    cleared_at: float | None


def backlog_of(times: Array, in_queue: Array, cleared_below: Array) -> Backlog:
    """From the mean number waiting at rising times, between which it is taken as straight.

    A time's threshold holds since the time before it. Of equal peaks, the last before it first clears is taken.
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


def exact_backlog(schedule: Schedule, passages: Sequence[Passage], cleared_below: Array) -> Backlog:
    """From the ends of the intervals, and the whole curve in those where it peaks or clears.

    `cleared_below` has one more threshold than there are intervals, for the time after the last.
    """
    stages = [schedule.stage(index) for index in range(len(schedule))]
    starts, edges = [each.at_start for each in passages], schedule.edges
    ends = [
        [in_queue(stage, each.at_start), in_queue(stage, each.at_end)]
        for stage, each in zip(stages, passages, strict=True)
    ]
    if (last := stages[-1]).departure_rate(last.servers + 1) and ends[-1][1] > cleared_below[-1]:
        size = passages[-1].at_end.size
        length = (size + 9 * sqrt(size) + 30) / last.departure_rate(last.servers + 1)
        stages.append(last._replace(length=length, arrival_rate=0.0))
        starts.append(passages[-1].at_end)
        ends.append([ends[-1][1], 0.0])
    curves = [np.array([[0, stage.length], both]) for stage, both in zip(stages, ends, strict=True)]

    def found_with_curves_of(indexes: set[int]) -> Backlog:
        for index in indexes:
            if curves[index].shape[1] == 2:
                curves[index] = _curve(stages[index], starts[index])
        times, values = np.concatenate(curves, axis=1)
        counts = [each.shape[1] for each in curves]
        return backlog_of(
            times + edges[: len(counts)].repeat(counts), values, cleared_below[: len(counts)].repeat(counts)
        )

    averages = [in_queue(stage, each.on_average) for stage, each in zip(stages, passages, strict=False)]
    highest = {int(np.argmax(averages)), *np.argmax(ends[: len(schedule)], axis=0).tolist()}
    found = found_with_curves_of(highest)
    if found.cleared_at is None or found.cleared_at == found.peak_at:
        return found
    return found_with_curves_of({min(int(edges.searchsorted(found.cleared_at)), len(stages)) - 1})


def in_queue(stage: Stage, inside: Array) -> float:
    """The mean number waiting, from the distribution of the number inside."""
    line = inside[stage.servers :]
    return float(np.arange(line.size) @ line)


def _curve(stage: Stage, at_start: Array) -> Array:
    curve = mean_in_queue(stage, at_start)
    count = len(curve.coefficients)
    times = np.interp(np.linspace(0, count, count * _POINTS_A_PANEL + 1), np.arange(count + 1), curve.edges)
    values = np.maximum(curve(times), 0)
    values[0] = in_queue(stage, at_start)
    return np.array([times, values])
