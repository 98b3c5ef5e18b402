"""Writes a horizon into the records that `schedule` and `autoscaling` read."""

from collections.abc import Sequence
from math import ceil, floor, inf, isclose
from typing import NamedTuple, get_args

import numpy as np

from waitline.model.autoscaler import Policy, ScalingRules
from waitline.model.base import Array, normalized
from waitline.numerics.compiling import records
from waitline.simulation.engine import state
from waitline.simulation.engine.autoscaling import PANIC_SHARE_OF_WINDOW
from waitline.simulation.engine.event_list import NONE, Records
from waitline.simulation.horizon import Horizon, customer_rates, pool_columns
from waitline.simulation.inputs import Inputs
from waitline.simulation.statistics.counts import row_count

_SPARE_ENTRIES = 4


class Timetable(NamedTuple):
    """The fields of a `state.Layout` that describe a horizon. They are passed on by name."""

    rates: Records
    intervals: Records
    settings: Records
    schedule: Records
    scalers: Records
    windows: Records
    window_entries: Records
    averages: Records
    areas: Array


def timetable(inputs: Inputs, horizon: Horizon | None) -> Timetable:
    """Return the records of a horizon, or without one those of a steady state."""
    rules = list(horizon.autoscalers.values()) if horizon else []
    schedule = records(state.SCHEDULE, timer=NONE, has_autoscalers=bool(rules))
    sliding = *_windows(rules), *_averages(rules)
    if horizon is None:
        endless = records(state.RATE, 0), records(state.INTERVAL, end=inf), records(state.SETTING, 0)
        return Timetable(*endless, schedule, records(state.SCALER, 0), *sliding)
    ends = np.cumsum([each.length for each in horizon.all_intervals]) / inputs.unit
    if inputs.tick:
        ends = np.where(np.isclose(ends, np.rint(ends), rtol=1e-13, atol=0), np.rint(ends), ends)
    changes = _rates(inputs, horizon, ends), _intervals(inputs, horizon, ends), _settings(inputs, horizon)
    return Timetable(*changes, schedule, _scalers(inputs, horizon), *sliding)


def _rates(inputs: Inputs, horizon: Horizon, ends: Array) -> Records:
    """Return a row of records for each change of the rates, with one column, or one for each class."""
    own = customer_rates(inputs.model)
    factors = np.array([[each.arrival_rate] for each in horizon.all_intervals]) / own.sum()
    if horizon.varies_classes:
        factors = factors * [each.shares or normalized(own) for each in horizon.all_intervals] / normalized(own)
    changes = np.append((factors[1:] != factors[:-1]).any(axis=1), True)
    ends, factors = ends[changes].repeat(factors.shape[1]), factors[changes].ravel()
    return records(state.RATE, factors.size, end=ends, factor=factors, mean_gap=1 / np.where(factors > 0, factors, 1))


def _intervals(inputs: Inputs, horizon: Horizon, ends: Array) -> Records:
    numbers, rows = np.arange(ends.size) - len(horizon.lead_in), row_count(inputs.model)
    is_counted = (numbers >= 0) & (numbers < len(horizon.intervals) + len(horizon.after))
    first, count = 1 + len(horizon.lead_in), len(horizon.intervals)
    # The first ends at once, when the backlog has entered.
    written = records(state.INTERVAL, 1 + ends.size, time_row=NONE, arrival_row=NONE, first_setting=NONE)
    written["end"][1:], written["first_setting"][1:] = ends, horizon.settings[0] * pool_columns(inputs.model)[-1].stop
    written["time_row"][1:] = np.where(is_counted, (horizon.cohort_count + numbers) * rows, NONE)
    written["arrival_row"][first : first + count] = np.array(horizon.cohorts or range(count)) * rows
    return written


def _settings(inputs: Inputs, horizon: Horizon) -> Records:
    _, servers, stretches = horizon.settings
    counts = [each.stop - each.start for each in pool_columns(inputs.model)]
    stretches = np.broadcast_to(stretches, (len(servers), len(counts))).repeat(counts, axis=1)
    return records(state.SETTING, servers.size, servers=servers.ravel(), stretch=stretches.ravel())


def _scalers(inputs: Inputs, horizon: Horizon) -> Records:
    columns = pool_columns(inputs.model)
    firsts, counts = [each.start for each in columns], [each.stop - each.start for each in columns]
    found = records(state.SCALER, len(columns), first_column=firsts, columns=counts, next_decision=1, decided_from=-1)
    for number, (index, rules) in enumerate(horizon.autoscalers.items()):
        fields = rules._asdict() | {
            "policy": [None, *get_args(Policy)].index(rules.policy),
            "period": rules.period / inputs.unit,
            "startup_delay": rules.startup_delay / inputs.unit,
            "periods_kept": _whole_periods(rules.scale_down_delay, rules),
            "first_window": 2 * number,
            "is_panicking": rules.policy == "knative" and rules.first > 1,
            "most_in_panic": rules.first * (rules.first > 1),
            **dict.fromkeys(["size", "ordered"], rules.first),
        }
        for name in fields.keys() & set(state.SCALER.names or ()):
            found[name][index] = fields[name]
    return found


def _whole_periods(time: float, rules: ScalingRules) -> int:
    return ceil(time / rules.period - 1e-9)


def _windows(scalers: Sequence[ScalingRules]) -> tuple[Records, Records]:
    """Return the sliding maxima and their entries. Each has an entry for each decision in its delay, and some spare."""
    delays = [_whole_periods(time, of) for of in scalers for time in (of.scale_down_delay, of.startup_delay)]
    sizes = np.array(delays, np.int64) + _SPARE_ENTRIES
    windows = records(state.WINDOW, sizes.size, start=sizes.cumsum() - sizes, size=sizes)
    entries = records(state.WINDOW_ENTRY, sizes.sum(), expires=inf)
    entries["value"][windows["start"]] = [sign * each.first for each in scalers for sign in (1, -1)]
    return windows, entries


def _averages(scalers: Sequence[ScalingRules]) -> tuple[Records, Array]:
    """Return the sliding averages and their areas. The windows that begin before the start have an area of 0."""
    lengths = [of.window * share / of.period for of in scalers for share in (1, PANIC_SHARE_OF_WINDOW)]
    lengths = [round(each) if isclose(each, round(each)) else each for each in lengths]
    begun = np.array([floor(each) for each in lengths], np.int64)
    sizes = begun + _SPARE_ENTRIES
    fields = {
        "periods": lengths,
        "next_window": begun + 1,
        "stop": begun,
        "start": sizes.cumsum() - sizes,
        "size": sizes,
    }
    return records(state.AVERAGE, sizes.size, **fields), np.zeros(sizes.sum())
