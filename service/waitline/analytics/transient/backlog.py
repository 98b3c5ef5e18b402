"""The peak of the mean queue length over a timeline, and the time at which that backlog has cleared."""

from collections.abc import Iterator, Sequence
from math import inf, log1p, sqrt
from typing import Literal, NamedTuple

import numpy as np

from waitline.analytics.transient.forward import MOST_STEPS, ONLY_INSIDE, advance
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
_MANY_STATES = 2000
_PARTS = 16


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


class _Piece(NamedTuple):
    """A stretch of time with constant rates, and the mean number waiting at some times since its start."""

    stage: Stage
    at_start: Array
    threshold: float
    curve: Array
    """The times and the means. Until the piece is refined, they are only those at its two ends."""


def exact_backlog(schedule: Schedule, passages: Sequence[Passage], cleared_below: Array, after: Stage) -> Backlog:
    """Find the backlog from the ends of the intervals, and look more closely wherever it peaks or clears.

    The rates of `after` hold for ever after the last interval. `cleared_below` has a last threshold for that time.
    """
    stages = [schedule.stage(index) for index in range(len(schedule))]
    pieces = [
        _piece(stage, each.at_start, each.at_end, threshold)
        for stage, each, threshold in zip(stages, passages, cleared_below.tolist(), strict=False)
    ]
    highest = int(np.argmax([in_queue(stage, each.on_average) for stage, each in zip(stages, passages, strict=True)]))
    pieces[highest : highest + 1] = _refined(pieces[highest])
    found, inside = _refine_around(pieces, "peak_at"), passages[-1].at_end
    in_the_end, threshold = steady_in_queue(after), float(cleared_below[-1])
    if in_the_end > max(threshold, found.peak_in_queue) or (found.cleared_at is None and in_the_end >= threshold):
        return found._replace(cleared_at=None)
    if found.cleared_at is None and not after.departure_rate(after.servers + 1):
        return found
    while found.cleared_at is None and (waiting := in_queue(after, inside)) > threshold:
        stage = after._replace(length=time_to_clear(after, waiting, threshold))
        for piece, at_end in _parts(stage, inside, threshold):
            pieces.append(piece)
            inside = at_end
            if piece.curve[1, -1] <= threshold:
                break
    return found._replace(cleared_at=_refine_around(pieces, "cleared_at").cleared_at)


def _refine_around(pieces: list[_Piece], moment: Literal["peak_at", "cleared_at"]) -> Backlog:
    """Refine the pieces on either side of this moment until their whole curves are known."""
    while True:
        edges, counts = (
            np.cumsum([0, *(each.stage.length for each in pieces)]),
            [each.curve.shape[1] for each in pieces],
        )
        times, values = np.concatenate([each.curve for each in pieces], axis=1)
        thresholds = np.repeat([each.threshold for each in pieces], counts)
        found = backlog_of(times + edges[:-1].repeat(counts), values, thresholds)
        if (time := getattr(found, moment)) is None:
            return found
        coarse = np.flatnonzero((edges[:-1] <= time) & (time <= edges[1:]) & (np.array(counts) == 2))
        if not coarse.size:
            return found
        for index in coarse[::-1].tolist():
            pieces[index : index + 1] = _refined(pieces[index])


def _refined(piece: _Piece) -> list[_Piece]:
    """Find the whole curve, which takes several passes over the piece. If that would be slow, cut it up instead."""
    if _is_long(piece.stage, piece.at_start):
        return [each for each, _ in _parts(piece.stage, piece.at_start, piece.threshold)]
    return [piece._replace(curve=_curve(piece.stage, piece.at_start))]


def _is_long(stage: Stage, inside: Array) -> bool:
    """Return whether a stage takes many steps of uniformization, on many states."""
    growth = max(stage.arrival_rate - stage.departure_rate(inside.size + stage.servers), 0) * stage.length
    steps = (stage.arrival_rate + stage.departure_rate(inside.size)) * stage.length
    return steps > MOST_STEPS and min(inside.size + growth, stage.capacity) > _MANY_STATES


def _parts(stage: Stage, inside: Array, threshold: float) -> Iterator[tuple[_Piece, Array]]:
    """Cut a long stage into equal pieces, and yield each with the distribution of the number inside at its end."""
    count = _PARTS if _is_long(stage, inside) else 1
    part = stage._replace(length=stage.length / count)
    for _ in range(count):
        at_start, inside = inside, advance(part, inside[None], ONLY_INSIDE, part.length)[0][0]
        yield _piece(part, at_start, inside, threshold), inside


def _piece(stage: Stage, at_start: Array, at_end: Array, threshold: float) -> _Piece:
    ends = np.array([[0, stage.length], [in_queue(stage, at_start), in_queue(stage, at_end)]])
    return _Piece(stage, at_start, threshold, ends)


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
