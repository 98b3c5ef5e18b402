"""A log's rows as customers: when each came, how long it waited and how long it was served."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from waitline.data.files.clocks import Moments, Ticks, Written, date_orders, read_clock
from waitline.data.files.numbers import durations, faults_in
from waitline.data.files.options import DateOrder, unreadable
from waitline.data.files.table import Column, Sheet
from waitline.data.files.timestamps import DAY, SECOND
from waitline.data.log_columns import MOMENTS, FitFileRequest
from waitline.model.base import Array
from waitline.model.units import convert

_HOUR = 3600 * SECOND


@dataclass(frozen=True)
class Log:
    """One entry for each customer, by period and then by arrival. Times are in the request's unit; NaN is unknown."""

    period: NDArray[np.intp]
    arrival: Ticks
    ticks_per_unit: float
    """Of `arrival`."""
    wait: Array
    service: Array
    sojourn: Array
    service_is_clocked: bool
    faults: dict[int, str]
    """By row, why it is no customer."""
    doubts: dict[int, str]
    """By row, what about a customer could not be right, and what was made of it."""
    warnings: list[str]
    is_grouped: bool

    @cached_property
    def gaps(self) -> Array:
        """The times between arrivals of one period."""
        return np.asarray(np.diff(self.arrival)[np.diff(self.period) == 0] / self.ticks_per_unit)

    def matches(self, other: "Log") -> bool:
        pairs = (self.gaps, other.gaps), (self.wait, other.wait), (self.sojourn, other.sojourn)
        return all(np.array_equal(np.sort(ours), np.sort(theirs), equal_nan=True) for ours, theirs in pairs)


def read_log(sheet: Sheet, columns: dict[str, Column], request: FitFileRequest) -> Log:
    """Dates that could be day first or month first are refused only if that changes some time."""
    written: dict[str, Written] = {
        role: read_clock(
            sheet, columns[role], columns.get(f"{role}_date", columns.get("date")), request, request.clock_unit
        )
        for role in MOMENTS
        if role in columns
    }
    stated = durations(sheet, columns["service"], request) if "service" in columns else None
    orders, example = date_orders(list(written.values()), request.date_order)
    log, *others = (_Reader(columns, request, written, stated, order).log() for order in orders)
    if not all(log.matches(other) for other in others):
        raise unreadable(
            f"The date {example!r} could have the day or the month first, and the times between arrivals depend on "
            "it. Give date_order=day_first or date_order=month_first.",
            "date_order",
        )
    return log


class _Reader:
    def __init__(
        self,
        columns: dict[str, Column],
        request: FitFileRequest,
        written: dict[str, Written],
        stated: Array | None,
        order: DateOrder,
    ) -> None:
        self.columns, self.request, self.written, self.stated = columns, request, written, stated
        self.moments = {role: each.moments(order) for role, each in written.items()}
        self.first = "arrival" if "arrival" in written else "start"
        self.per_unit = SECOND * convert(1, request.time_unit, "s")
        self.doubts: dict[int, str] = {}
        self.warnings: list[str] = []

    def log(self) -> Log:
        arrival = self.moments[self.first]
        started, ended = self._since_arrival("start"), self._since_arrival("end")
        service, is_clocked = self._service((ended - started) / self.per_unit)
        wait = started / self.per_unit if "start" in self.columns else np.round(ended / self.per_unit - service, 12)
        self._doubt(wait < 0, "service starts before the arrival, so the wait counts as 0")
        wait = np.maximum(wait, 0) if self.first == "arrival" else np.full(wait.size, np.nan)
        sojourn = np.where(np.isnan(wait + service) & (ended >= 0), ended / self.per_unit, wait + service)
        period, ticks = self._periods(arrival)
        rows = np.flatnonzero(arrival.known)
        rows = rows[np.lexsort((service[rows], wait[rows], ticks[rows], period[rows]))]
        faults = faults_in(
            self.columns[self.first], np.where(arrival.known, 0, np.nan), "a time with a date that exists"
        )
        doubts = {row: doubt for row, doubt in self.doubts.items() if row not in faults}
        times = wait[rows], service[rows], sojourn[rows]
        return Log(
            period[rows],
            ticks[rows],
            self.per_unit,
            *times,
            is_clocked,
            faults,
            doubts,
            self.warnings,
            period.any().item(),
        )

    def _doubt(self, where: NDArray[np.bool_], reason: str) -> None:
        for row in np.flatnonzero(where).tolist():
            self.doubts.setdefault(row, reason)

    def _since_arrival(self, role: str) -> Array:
        """In nanoseconds. A time of day that falls far before the arrival's is on the next day."""
        arrival = self.moments[self.first]
        if role not in self.moments:
            return np.full(arrival.ticks.size, np.nan)
        since, column = self.moments[role].ticks - arrival.ticks, self.columns[role]
        if "clock" in (column.kind, self.columns[self.first].kind) and f"{role}_date" not in self.columns:
            since = since if self.written[role].is_elapsed else (since + 6 * _HOUR) % DAY - 6 * _HOUR
        known = np.where(self.moments[role].known, since, np.nan)
        self.doubts = faults_in(column, known, "a time") | self.doubts
        return known

    def _service(self, clocked: Array) -> tuple[Array, bool]:
        """From start to end, unless a column of durations is all there is or was named."""
        self._doubt(clocked < 0, "service ends before it starts, so its length is left out")
        clocked = np.where(clocked < 0, np.nan, clocked)
        if self.stated is None:
            return clocked, True
        if self.request.service_column or np.isnan(clocked).all():
            self.doubts = faults_in(self.columns["service"], self.stated, "a duration") | self.doubts
            return self.stated, False
        differs = np.abs(self.stated - clocked) > 0.01 * clocked + 1.01 * SECOND / self.per_unit
        self._doubt(differs, f"{self.columns['service'].name!r} disagrees with start and end, which were used")
        return clocked, True

    def _periods(self, arrival: Moments) -> tuple[NDArray[np.intp], Ticks]:
        """Each row's period of observation, and its arrival, which is a day later if an undated log passes midnight."""
        period, ticks = np.zeros(arrival.ticks.size, np.intp), arrival.ticks.copy()
        if group := self.columns.get("group"):
            codes = {name: code for code, name in enumerate(sorted({cell.casefold() for cell in group.cells}))}
            period = np.array([codes[cell.casefold()] for cell in group.cells], np.intp)
            is_dated = not self.written[self.first].wraps
            if not self.request.group_column and is_dated and _overlap(period[arrival.known], ticks[arrival.known]):
                self.warnings.append(f"The groups in {group.name!r} overlap in time, so they were not kept apart.")
                period[:] = 0
        if self.written[self.first].wraps and not period.any() and arrival.known.sum() > 1:
            self._unwrap(ticks, arrival.known)
        return period, ticks

    def _unwrap(self, ticks: Ticks, known: NDArray[np.bool_]) -> None:
        rising = np.sort(ticks[known])
        if np.diff(rising).max() > DAY / 2:
            ticks[ticks <= rising[np.diff(rising).argmax()]] += DAY
            self.warnings.append("The times have no date, and were taken to run through midnight.")
        steps = np.diff(ticks[known])
        if (steps < -_HOUR).any() and (steps < 0).mean() < 0.2:
            self.warnings.append(
                "The times have no date and start over, so several days may have been laid on top of one another, "
                "which would overstate the arrival rate. Give date_column or group_column."
            )


def _overlap(period: NDArray[np.intp], ticks: Ticks) -> bool:
    """Whether, in the order of time, some period comes back after another."""
    in_order = period[np.lexsort((period, ticks))]
    return int(np.count_nonzero(np.diff(in_order))) >= max(np.unique(period).size, 1)
