"""Columns as moments on one clock."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from waitline.data.files.headings import unit_in
from waitline.data.files.kinds import LONGEST_VALUE
from waitline.data.files.numbers import numbers
from waitline.data.files.options import DateOrder, FileRequest, unreadable
from waitline.data.files.table import Column, Sheet
from waitline.data.files.timestamps import DAY, SECOND, readings, split_moment
from waitline.model.base import Array
from waitline.model.units import convert

ClockUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
Ticks = NDArray[np.int64]

_EPOCHS: dict[str, float] = {"s": SECOND, "ms": 1e6, "us": 1e3, "ns": 1}
"""The nanoseconds in each unit in which people count from 1970."""
_RECENT = 6e17, 4.2e18
"""From 1989 to 2103."""
_ALL_ISO = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)*+", re.ASCII)
_SPREADSHEET_DAYS = 30_000, 60_000


class Moments(NamedTuple):
    """Nanoseconds on some clock, and which rows have one."""

    ticks: Ticks
    known: NDArray[np.bool_]


@dataclass(frozen=True)
class Written:
    """A column of moments, read but for the order of day and month."""

    times: Moments
    dates: list[str] | None
    """Each row's date as it is written. None where `times` need none, or have none."""
    wraps: bool = False
    """Whether these are times of day with no date."""
    is_elapsed: bool = False
    """Whether these are hours since some start, such as 26:10:00."""

    def moments(self, order: DateOrder) -> Moments:
        if self.dates is None:
            return self.times
        day_of = {text: readings(text).get(order, np.nan) for text in set(self.dates)}
        days = np.array([day_of[text] for text in self.dates], np.float64)
        return Moments(
            self.times.ticks + DAY * np.nan_to_num(days).astype(np.int64), self.times.known & ~np.isnan(days)
        )


def is_epoch(values: Array) -> bool:
    return _epoch_unit(values) is not None


def _epoch_unit(values: Array) -> str | None:
    middle = float(np.median(values[~np.isnan(values)])) if not np.isnan(values).all() else 0.0
    return next((unit for unit, size in _EPOCHS.items() if _RECENT[0] < middle * size < _RECENT[1]), None)


def read_clock(
    sheet: Sheet, column: Column, dates: Column | None, request: FileRequest, unit: ClockUnit | None
) -> Written:
    if column.kind == "number":
        values = numbers(sheet, column, request)
        stated = unit or _epoch_unit(values) or unit_in(column.words)
        if not stated and _could_be_days(values[~np.isnan(values)]):
            sheet.warnings.append(f"{column.name!r} was taken as a spreadsheet's days. If it is not, give clock_unit.")
            stated = "d"
        return Written(_counted(values, stated or request.duration_unit or request.time_unit), None)
    if _ALL_ISO.fullmatch("\n".join([*column.cells, ""])):
        with suppress(ValueError):  # The usual column, at NumPy's speed.
            ticks = np.array(column.cells, "datetime64[ns]").astype(np.int64)
            return Written(Moments(ticks, np.ones(ticks.size, np.bool_)), None)
    parts = [split_moment(cell) if len(cell) <= LONGEST_VALUE else None for cell in column.cells]
    if column.kind in ("stamp", "date"):  # A spreadsheet writes midnight as the date alone.
        parts = [part or (cell[:LONGEST_VALUE], 0) for part, cell in zip(parts, column.cells, strict=True)]
    parts = [part if part and abs(part[1]) < (2 if part[0] else 10_000) * DAY else None for part in parts]
    ticks, known = np.array([part[1] if part else 0 for part in parts], np.int64), np.array(list(map(bool, parts)))
    own = [part[0] if part else "" for part in parts]
    if column.kind in ("stamp", "date"):
        return Written(Moments(ticks, known), own)
    times = Moments(ticks, known & np.array([not text for text in own]))
    if dates is None:
        return Written(times, None, wraps=bool(ticks.max() < DAY), is_elapsed=bool(ticks.max() >= DAY))
    return Written(times, [(split_moment(text := cell[:LONGEST_VALUE]) or (text,))[0] for cell in dates.cells])


def _counted(values: Array, unit: str) -> Moments:
    """Numbers since 1970, or since any other start."""
    size = _EPOCHS.get(unit) or SECOND * convert(1, unit, "s")
    known = np.abs(values) < 5.2e18 / size
    values = np.where(known, values, 0)
    # Digits that a float cannot hold at this size are rounded away, or they would hide the clock's tick.
    noise = float(np.spacing(np.abs(values).max())) * size
    grain = int(10 ** max(np.ceil(np.log10(2 * noise + 1e-9)), 6 if unit == "d" else 0))
    whole = np.floor(values)
    ticks = whole.astype(np.int64) * round(size) + np.rint((values - whole) * size / grain).astype(np.int64) * grain
    return Moments(ticks, known)


def _could_be_days(values: Array) -> bool:
    within = (values > _SPREADSHEET_DAYS[0]) & (values < _SPREADSHEET_DAYS[1])
    return bool(values.size and within.all() and np.ptp(values) < values.size / 2)


def date_orders(columns: list[Written], given: DateOrder | None) -> tuple[list[DateOrder], str]:
    """The orders that read the most dates, and a date that they read differently. With dots, the day is first."""
    texts = sorted({text for column in columns for text in column.dates or ()})
    if given:
        return [given], ""
    day_first, month_first = (
        [t for t in texts if list(readings(t)) == [order]] for order in ("day_first", "month_first")
    )
    if day_first and month_first:
        both = f"{day_first[0].strip()!r} and {month_first[0].strip()!r}"
        raise unreadable(f"The dates {both} have day and month in different orders. Give date_order.", "date_order")
    doubtful = next((text for text in texts if len(set(readings(text).values())) == 2 and "." not in text), None)
    if day_first or month_first or doubtful is None:
        return ["month_first" if month_first else "day_first"], ""
    return ["day_first", "month_first"], doubtful.strip()
