"""A replay's waits and numbers, interval by interval. Periods of observation follow each other without a pause."""

from datetime import timedelta
from itertools import pairwise
from math import ceil, floor, log10

import numpy as np

from waitline.model.base import Array, Json
from waitline.model.errors import InvalidRequestError
from waitline.model.laws import Empirical
from waitline.model.units import convert
from waitline.numerics.rounding import tidy
from waitline.simulation.engine.recording import ARRIVAL, DEPARTURE, START
from waitline.simulation.replay.answers import ReplayedInterval
from waitline.simulation.replay.requests import ReplayOptions
from waitline.simulation.replay.trace import Replayed, Trace

MOST_ROWS = 10_000

_USUAL_ROWS = 200
_ROUND_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 21_600, 43_200, 86_400)


def row_edges(run: Replayed, options: ReplayOptions) -> Array:
    """Return the rows' edges in ticks since the first arrival. Inner edges are round times on the trace's clock."""
    trace, span, second = run.trace, float(run.spans.sum()), convert(1, "s", options.time_unit)
    if not span:
        return np.zeros(2)
    length = options.interval_length or _round_seconds(span / trace.own_scale / second / (_USUAL_ROWS - 1)) * second
    step = tidy(length * trace.own_scale)
    if span / step > MOST_ROWS:
        cause = f"that makes {span / step:,.0f} rows, and the most is {MOST_ROWS:,}; give a longer one, or leave it out"
        raise InvalidRequestError.at("interval_length", cause)
    since_midnight = 0.0
    if origin := trace.origin:
        since_midnight = (origin - origin.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() * second
    phase = (trace.openings[0] + since_midnight * trace.own_scale) % step
    inner = np.arange(1, ceil((span + phase) / step) + 1) * step - phase
    inner = np.where(np.abs(inner - np.rint(inner)) < 1e-9 * min(step, 1e6), np.rint(inner), inner)
    return np.concatenate([[0], inner[(inner > 1e-9 * min(step, span)) & (inner < span * (1 - 1e-12))], [span]])


def _round_seconds(least: float) -> float:
    if 1 <= least <= _ROUND_SECONDS[-1]:
        return next(each for each in _ROUND_SECONDS if each >= least)
    unit = 1 if least < 1 else _ROUND_SECONDS[-1]
    decade = unit * 10.0 ** floor(log10(least / unit))
    return next(decade * digit for digit in (1, 2, 5, 10, 20) if decade * digit >= least)


def over_time(
    run: Replayed, options: ReplayOptions, edges: Array, server_time: Array | None, busy_time: Array | None = None
) -> list[ReplayedInterval]:
    """`server_time` is by row, and None with infinite servers. `busy_time` is given where some service is overtime."""
    if not edges[-1]:
        return []
    trace, lengths, offsets = run.trace, np.diff(edges), np.cumsum(run.spans) - run.spans
    shift = trace.for_each_customer(offsets)
    came, left = run.log[:, ARRIVAL] + shift, (run.log[:, DEPARTURE] + shift)[run.is_admitted]
    admitted, started = came[run.is_admitted], np.sort(np.fmin((run.log[:, START] + shift)[run.is_admitted], left))
    entered = _area(admitted, edges)
    waiting, inside = (np.maximum(entered - _area(times, edges), 0) for times in (started, np.sort(left)))
    busy = np.maximum(inside - waiting, 0) if busy_time is None else busy_time
    longest = _most_waiting(admitted, started, edges)
    cuts = [0, *came.searchsorted(edges[1:-1]).tolist(), came.size]
    periods = offsets.searchsorted(edges[:-1], side="right") - 1
    own_times = (trace.openings[periods] + edges[:-1] - offsets[periods]) / trace.own_scale
    rows = []
    for row, (first, stop) in enumerate(pairwise(cuts)):
        has_waiting = longest[row] > 0
        rows.append(
            ReplayedInterval(
                start=tidy((trace.openings[0] * trace.speedup + edges[row]) / trace.scale, 15),
                label=_label(trace, convert(own_times[row], options.time_unit, "s")),
                length=tidy(lengths[row] / trace.scale, 10),
                volume=stop - first,
                **_of_customers(run, slice(first, stop), options.answer_within),
                mean_in_queue=tidy(waiting[row] / lengths[row], 9) if has_waiting else 0,
                max_in_queue=int(longest[row]),
                mean_in_system=tidy(inside[row] / lengths[row], 9),
                mean_servers=None if server_time is None else tidy(server_time[row] / lengths[row], 9),
                utilization=tidy(busy[row] / server_time[row], 9)
                if server_time is not None and server_time[row]
                else None,
            )
        )
    return rows


def _area(times: Array, edges: Array) -> Array:
    """Return, for each row, the integral of the number of these rising times that have passed."""
    cuts = times.searchsorted(edges)
    within = [(end - times[first:stop]).sum() for end, (first, stop) in zip(edges[1:], pairwise(cuts), strict=True)]
    return np.asarray(cuts[:-1] * np.diff(edges) + within)


def _most_waiting(came: Array, started: Array, edges: Array) -> Array:
    """Return the most who wait in each row, which is at its start or just after one of its arrivals."""
    after = np.arange(1, came.size + 1) - started.searchsorted(came, side="right")
    at_start = came.searchsorted(edges[:-1], side="right") - started.searchsorted(edges[:-1], side="right")
    cuts = pairwise(came.searchsorted(edges))
    return np.array([after[first:stop].max(initial=least) for least, (first, stop) in zip(at_start, cuts, strict=True)])


def _of_customers(run: Replayed, part: slice, within: float | None) -> dict[str, Json]:
    is_admitted, is_served = run.is_admitted[part], run.is_served[part]
    if not is_admitted.size:
        return {}
    values = {"p_block": (~is_admitted).mean(), "p_abandon": (is_admitted & ~is_served).mean()}
    if within is not None:
        values["service_level"] = (is_served & (run.waits[part] <= within * (1 + 1e-12))).mean()
    if (waits := np.sort(run.waits[part][is_admitted])).size:
        values |= {"p_wait": (waits > 0).mean(), "mean_wait": waits.mean(), "max_wait": waits[-1]}
        values["wait_p95"] = Empirical(waits).quantile(0.95)
    return {name: tidy(float(value)) for name, value in values.items()}


def _label(trace: Trace, seconds: float) -> str | None:
    try:
        return (trace.origin + timedelta(seconds=seconds)).isoformat(" ") if trace.origin else None
    except OverflowError:
        return None
