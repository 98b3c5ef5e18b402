"""This module reads times of day that are written without colons: 850 or 8.50 for 8:50, and 85030 for 8:50:30."""

from collections.abc import Sequence

import numpy as np

from waitline.model.base import Array
from waitline.readers.options import FileRequest, unreadable
from waitline.readers.tables.column import Column
from waitline.readers.tables.headings import unit_in
from waitline.readers.tables.numbers import numbers, sampled_numbers
from waitline.readers.tables.table import Table

_SURE = 8
_SUSPICIOUS = 4
"""The numbers of distinct values that count as evidence of clock times.

So many plain numbers avoid the minutes 60 to 99 by chance only 2% and 13% of the time.
"""
_MORNING = 50_000
"""The time 5:00:00 as hhmmss. Elapsed times begin near zero, and most times of day come after this."""


def with_colons(table: Table, columns: Sequence[Column], request: FileRequest, unit: str | None) -> list[Column]:
    """Return the columns of one clock, with any numbers that are times of day rewritten with colons."""
    numeric = [column for column in columns if column.kind == "number"]
    if not numeric or (form := unit or _detected(table, numeric, request)) not in ("hhmm", "hhmmss"):
        return list(columns)

    def rewritten(column: Column) -> Column:
        digits = _as_digits(numbers(table, column, request)) * (100 if form == "hhmm" else 1)
        values = np.where(_is_time(digits), digits, -1).astype(np.int64)
        times = (f"{v // 10_000}:{v // 100 % 100:02}:{v % 100:02}" if v >= 0 else None for v in map(int, values))
        return column.with_cells(time or cell for time, cell in zip(times, column.cells(), strict=True))

    return [rewritten(column) if column in numeric else column for column in columns]


def _as_digits(values: Array) -> Array:
    """Rewrite times such as 8.50 as 850."""
    values = np.where((values >= 0) & (values < 1e6), values, np.nan)
    return np.round(100 * values, 6) if not (values > 24).any() and (values % 1 > 0).any() else values


def _is_time(hhmmss: Array) -> Array:
    return np.asarray((hhmmss <= 240_000) & (hhmmss % 1 == 0) & (hhmmss % 100 < 60) & (hhmmss % 10_000 < 6000))


def _detected(table: Table, columns: list[Column], request: FileRequest) -> str | None:
    for form in "hhmm", "hhmmss":
        if any(form in column.words for column in columns):
            return form
    sampled = np.concatenate([sampled_numbers(column) for column in columns])
    if not sampled.size or any(unit_in(column.words) for column in columns):
        return None
    digits = np.unique(_as_digits(sampled))
    form, scale = ("hhmm", 100) if digits.max() <= 2400 else ("hhmmss", 1)
    if not _is_time(times := digits * scale).all() or not (times := times[times > 0]).size:
        return None
    evidence = int(np.count_nonzero((times % (50 * scale) > 0) & (times >= 10_000)))
    is_by_day, spans_hours = times[0] >= _MORNING, times[0] // 10_000 < times[-1] // 10_000
    example = next(cell for column in columns for cell in column.sampled if cell.strip("0"))
    is_padded = any(
        len(cell) in (4, 6) and cell.isdigit() and cell[0] == "0" and int(cell) for cell in columns[0].sampled
    )
    if is_padded or (spans_hours and evidence >= (_SURE if is_by_day else 2 * _SURE)):
        table.warn(f"Numbers such as {example!r} were taken as times of day, {form}. If they are not, give clock_unit.")
        return form
    if evidence >= _SUSPICIOUS and is_by_day and (spans_hours or form == "hhmm"):
        raise unreadable(
            f"In the column {columns[0].name!r}, {example!r} could be a time on the clock or a plain number. "
            f"Give clock_unit={form} or clock_unit={request.time_unit}.",
            "clock_unit",
        )
    return None
