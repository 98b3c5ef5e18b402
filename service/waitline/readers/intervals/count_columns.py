"""This module tells a table of counts from a log of customers, and finds the columns of its times and counts."""

import re

import numpy as np

from waitline.readers.call_centre import volume_columns
from waitline.readers.options import RowKind, unreadable
from waitline.readers.requests import LogRequest
from waitline.readers.tables.choosing import counts_up, is_label, only_one, preferring
from waitline.readers.tables.column import Column
from waitline.readers.tables.headings import Role, only_counts_rows, unit_in
from waitline.readers.tables.numbers import sampled_numbers
from waitline.readers.tables.table import Table
from waitline.readers.tables.timestamps import SECOND
from waitline.readers.times.clocks import Ticks, TimeColumn, date_orders, read_times
from waitline.readers.times.columns import holds_dates, holds_numeric_timestamps
from waitline.readers.times.digit_clocks import with_colons

_COUNT_WORDS = frozenset({"count", "counts", "cnt", "n", "frequency", "freq", "anzahl", "events", "observations"})
_BESIDE_A_COUNT = frozenset(
    {"total", "cumulative", "running", "number", "num", "of", "sum", "doc", "event", "row", "sample", "bucket"}
    | {"request", "call", "arrival", "customer", "visitor", "patient", "order", "ticket", "message", "job"}
)
_DURATIONS: tuple[Role, ...] = ("service", "handle_time", "wait", "sojourn", "response", "talk", "hold", "wrap_up")
_ELAPSED = ({"time"}, {"t"}, {"second"}, {"minute"}, {"hour"}, {"day"}, {"hour", "of", "day"}, {"hr"})
_RANGE = re.compile(r"(.*?\d:\d\d(?::\d\d)?(?: ?[ap]m)?) ?(?:-|\u2013|to) ?\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.I)


def is_bare_count(column: Column) -> bool:
    """Return whether a column is headed `count` or the like, and does not count something else, such as retries."""
    return bool(column.words & _COUNT_WORDS) and column.words <= _COUNT_WORDS | _BESIDE_A_COUNT


def _is_duration(column: Column) -> bool:
    return column.claims(*_DURATIONS) and not column.claims("answered")


def is_count(column: Column) -> bool:
    """Return whether a column's heading says that it counts arrivals, or gives their rate."""
    if is_bare_count(column) or column.claims("rate"):
        return not counts_up(column) or column.size < 5
    if column.claims("interarrival") or (unit_in(column.words) and not any(map(str.isdigit, column.words))):
        return False  # `Minutes between calls` is not a count, but `calls in 5 min` is.
    is_of_one = "call" in column.words and not column.words & {"volume", "offered"}
    is_state = column.words & {"waiting", "queue", "ahead", "system"} or column.words == {"received"}
    is_answered = column.claims("answered") and bool(column.words & {"calls", "contacts", "handled"})
    return (column.claims("volume") or is_answered) and not (is_of_one or is_state or counts_up(column))


def _is_one_duration(column: Column) -> bool:
    """Return whether a column holds one customer's duration, and not the mean or the total of an interval."""
    is_of_many = column.claims("mean", "total") or column.words & {"handle", "handling"}
    return _is_duration(column) and not is_of_many


def kind_of_counts(table: Table, request: LogRequest) -> RowKind | None:
    """Return `interval` or `running_total` for a table of counts, and None for a log or for durations.

    Counts that could be of either kind are refused.
    """
    head = table.head()
    if named := head.all_named(getattr(request, "volume_column", None), "volume_column"):
        return _interval_or_total(named)
    time = time_column(head, request)
    numeric = head.of_kind("number", besides=time)
    counts = [each for each in numeric if is_count(each)]
    has_durations = any(map(_is_one_duration, head.of_kind("number", "clock", besides=time)))
    if not time:
        return "interval" if _are_summaries(table, counts) else None
    if not counts:
        counts = _unheaded_count(numeric, has_durations)
        return _interval_or_total(counts) if counts and head.size > 3 and all(_spacing(head, time, request)) else None
    is_even, is_distinct = _spacing(head, time, request)
    if is_even and (is_distinct or not has_durations):
        return _interval_or_total(counts)
    if (sampled_numbers(counts[0]) == 1).all():
        return None
    has_more = bool(head.of_kind("number", "clock", "timestamp", besides=[*time, *counts]))
    if not has_more and not time[0].claims("arrival"):
        return _interval_or_total(counts)
    _warn_of_one_each(table, counts[0])
    return None


def _warn_of_one_each(table: Table, count: Column) -> None:
    table.warn(f"Each row was taken as one customer, whatever its {count.name!r}. If it is not, give row_kind.")


def _are_summaries(table: Table, counts: list[Column]) -> bool:
    """Return whether rows without times each summarise many customers, as in a report by day or by agent."""
    numeric = table.of_kind("number")
    if any(each.claims("arrival", "start") and (np.diff(sampled_numbers(each)) >= 0).all() for each in numeric):
        for count in [each for each in counts if not each.claims("arrival")][:1]:
            _warn_of_one_each(table, count)
        return False  # The table has times after all, written as numbers.
    durations = [each for each in table.of_kind("number", "clock") if _is_duration(each)]
    has_means = any(each.claims("mean") for each in durations)
    if not counts:
        return has_means and any(each.claims("volume", "answered") for each in numeric)
    if durations and not has_means and not any("calls" in each.words for each in counts):
        _warn_of_one_each(table, counts[0])
        return False
    return True


def _spacing(table: Table, time: list[Column], request: LogRequest) -> tuple[bool, bool]:
    """Return whether the times are evenly spaced under some order of day and month, and whether they all differ."""
    starts = read_starts(table, time, request)
    readings = [starts.timestamps(order) for order in date_orders(table, [starts], request.date_order)[0]]
    ticks = [each.ticks[each.known] for each in readings]
    return any(usual_step(each) for each in ticks), np.unique(ticks[0]).size == ticks[0].size


def _unheaded_count(numeric: list[Column], has_durations: bool) -> list[Column]:
    """Return the only column of whole numbers beside the time, if it has a neutral heading such as `value`."""
    values = [each for each in numeric if not is_label(each) and not holds_numeric_timestamps(each)]
    if len(values) != 1 or has_durations or _is_duration(values[0]) or unit_in(values[0].words):
        return []
    has_role = values[0].claims("group", "arrival", "start", "end")
    return [] if has_role or (sampled_numbers(values[0]) % 1).any() else values


def _interval_or_total(counts: list[Column]) -> RowKind:
    column = preferring(counts, lambda each: not each.claims("rate"))[0]
    steps = np.diff(sampled_numbers(column))
    if column.words & {"cumulative", "running"}:
        return "running_total"
    # A counter restarts with its process, so a long series may fall now and then.
    is_rising = steps.any() and (steps < 0).sum() <= steps.size // 30 and (steps > 0).mean() > 0.5
    if is_rising and not column.claims("rate") and steps.size >= (3 if column.claims("total") else 11):
        raise unreadable(
            f"The counts in {column.name!r} only rise, as a running total does. "
            "Give row_kind=running_total, or row_kind=interval if each is its own interval's.",
            "row_kind",
        )
    return "interval"


def usual_step(ticks: Ticks) -> int | None:
    """Return the time between rows if they are evenly spaced, allowing for some that are missing or a little late."""
    steps = np.diff(np.unique(ticks)).astype(np.int64)
    if not steps.size:
        return None
    step = int(np.sort(steps)[(steps.size - 1) // 2])
    if np.isclose(steps, step, rtol=0.02, atol=0).mean() >= 0.6 and steps.min() > 0.9 * step:
        return step
    step = int(steps.min())
    return step if step >= 300 * SECOND and not (steps % step).any() else None


def time_column(table: Table, request: LogRequest) -> list[Column]:
    """Return the column of each interval's start, followed by a column of dates if it needs one.

    The list may be empty.
    """
    dates = table.all_named(request.date_column, "date_column")
    dates = dates or [each for each in table.of_kind("date", "timestamp", "number") if holds_dates(each)][:1]
    clocks = [each for each in table.of_kind("timestamp", "clock", besides=dates) if not _is_duration(each)]
    clocks = [each for each in clocks if not each.claims("mean", "total")]
    ranges = [each for each in table.of_kind("text") if all(map(_RANGE.fullmatch, each.sampled[:3]))]
    numeric = [
        each
        for each in table.of_kind("number", besides=dates)
        if holds_numeric_timestamps(each) or each.words in _ELAPSED or _is_numeric_label(table, each, request)
    ]
    named = table.all_named(request.arrival_column or request.start_column, "arrival_column")
    found = named or ranges or preferring(clocks, lambda each: not each.claims("end")) or numeric
    if not found:
        return [each for each in dates if each.kind != "number"] or [_as_dates(each) for each in dates]
    column = found[0]
    if column in ranges:
        column = column.with_cells(match[1] if (match := _RANGE.fullmatch(cell)) else cell for cell in column.cells())
    return [column, *dates] if column.kind != "timestamp" else [column]


def _is_numeric_label(table: Table, column: Column, request: LogRequest) -> bool:
    """Return whether a numeric label is a time of day.

    An `Interval` of 0900 and 0930 is, but one of 1, 2 and 3 is not.
    """
    if not column.claims("label") or _is_duration(column):
        return False
    return bool(request.clock_unit) or with_colons(table, [column], request, None)[0].kind == "clock"


def _as_dates(column: Column) -> Column:
    """Rewrite dates such as 20240313 as timestamps, because on their own they would be read as numbers."""
    return column.with_cells(f"{cell} 0:00" for cell in column.cells())


def read_starts(table: Table, time: list[Column], request: LogRequest) -> TimeColumn:
    (column,) = with_colons(table, time[:1], request, request.clock_unit)
    unit = request.clock_unit or ("h" if "hour" in column.words else None)
    return read_times(table, column, time[1] if len(time) > 1 else None, request, unit)


def count_columns(table: Table, besides: list[Column]) -> list[Column]:
    """Choose the columns whose sum is the count, when the request names none."""
    numeric = [each for each in table.of_kind("number", besides=besides) if not counts_up(each) or each.size < 5]
    counts = [each for each in numeric if not each.claims("rate")]
    if columns := volume_columns(table, counts):
        return columns
    plain = [each for each in counts if is_bare_count(each)] or [each for each in numeric if each.claims("rate")]
    rest = [each for each in counts if not only_counts_rows(each.words) and not _is_duration(each)]
    if not (column := only_one(plain or rest, "the count", "volume_column")):
        raise unreadable("No column holds a count. Name it with volume_column.", "volume_column")
    if not plain:
        table.warn(f"{column.name!r} was taken as the count of arrivals in each row. If it is not, give row_kind.")
    return [column]
