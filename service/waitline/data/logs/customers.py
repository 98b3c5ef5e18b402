"""A log's rows as customers: when each came, how long it waited, and how long it was served or whether it gave up."""

from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from waitline.data.files.clocks import Ticks, TimeColumn, date_orders, read_times, through_midnight
from waitline.data.files.column import Column, Indices, Mask
from waitline.data.files.faults import Fault, unread
from waitline.data.files.headings import DurationRole, TimeRole
from waitline.data.files.numbers import added_up, durations, has_own_unit, in_unit
from waitline.data.files.options import DateOrder, DurationUnit, unreadable
from waitline.data.files.table import Table, names_of
from waitline.data.files.timestamps import DAY, FORMS, HOUR, SECOND
from waitline.data.logs.columns import IN_ORDER, LogColumns
from waitline.data.logs.log import Customers
from waitline.data.logs.outcomes import marked_unserved
from waitline.data.requests import LogRequest
from waitline.model.base import Array
from waitline.model.units import convert


class Rows(NamedTuple):
    customers: Customers
    skipped: list[Fault]
    """Why rows are no customers."""
    suspect: list[Fault]
    """What about a customer could not be right, and what was made of it."""


def read_customers(table: Table, columns: LogColumns, request: LogRequest) -> Rows:
    """Dates that could be day first or month first are refused only if that changes some time."""
    times = {
        role: read_times(table, column, columns.date_of(role), request, _unit(request))
        for role, column in columns.times.items()
    }
    (order, *others), example = date_orders(table, list(times.values()), request.date_order)
    rows = _Reader(table, columns, request, times, order).rows()
    if not all(
        _are_alike(rows.customers, _Reader(table, columns, request, times, each).rows().customers) for each in others
    ):
        raise unreadable(
            f"The date {example!r} could have the day or the month first, and the times between arrivals depend on "
            "it. Give date_order=day_first or date_order=month_first.",
            "date_order",
        )
    return rows._replace(customers=replace(rows.customers, clock="time_of_day")) if others else rows


def _unit(request: LogRequest) -> str | None:
    return None if request.clock_unit in ("hhmm", "hhmmss") else request.clock_unit


def _are_alike(one: Customers, other: Customers) -> bool:
    pairs = (one.interarrival_times, other.interarrival_times), (one.wait, other.wait), (one.sojourn, other.sojourn)
    return all(np.array_equal(np.sort(ours), np.sort(theirs), equal_nan=True) for ours, theirs in pairs)


class _Reader:
    """Every array has an entry for each row of the table. Durations are in the request's unit."""

    def __init__(
        self,
        table: Table,
        columns: LogColumns,
        request: LogRequest,
        times: dict[TimeRole, TimeColumn],
        order: DateOrder,
    ) -> None:
        self.table, self.columns, self.request, self.times, self.order = table, columns, request, times, order
        self.first = next(role for role in IN_ORDER if role in times)
        self.origin = times[self.first].timestamps(order)
        self.per_unit = SECOND * convert(1, request.time_unit, "s")
        self.tick = min(int(np.gcd.reduce(self.origin.ticks[self.origin.known])), 60 * SECOND) / self.per_unit
        self.unknown = np.full(table.size, np.nan)
        self.unread: list[Fault] = []
        self.impossible: list[Fault] = []

    def rows(self) -> Rows:
        (started, no_start), (ended, no_end) = self._since_first("start"), self._since_first("end")
        if "start" not in self.times and "wait" in self.columns.durations:
            started = self._stated("wait")
        if "end" not in self.times or self.first == "end":
            ended = self._stated("sojourn")
        service, is_clocked = self._service(started, ended)
        wait = self._wait(started, ended - service)
        left = np.fmax(self._since_first("abandon")[0], self._stated("patience", may_be_empty=True))
        is_unserved = self._unserved(no_start, no_end, service, left)
        if is_unserved.any():
            wait = np.where(is_unserved, self._patience(left, started, ended), wait)
            service = np.where(is_unserved, np.nan, service)
        sojourn = np.where(np.isnan(wait + service) & (ended >= 0), ended, wait + service)
        sojourn = np.where(is_unserved, wait, sojourn)
        period, (ticks, is_known) = self._periods(), self._arrivals(sojourn, service)
        if self.times[self.first].clock == "time_of_day" and not period.any():
            ticks = self._undated(ticks)
        rows = np.flatnonzero(is_known)
        rows = rows[np.lexsort((wait[rows], ticks[rows], period[rows]))]
        customers = Customers(
            self.request.time_unit,
            *(self.table.lines[rows], period[rows], ticks[rows], self.times[self.first].clock),
            *(wait[rows], service[rows], sojourn[rows], ~is_unserved[rows]),
            has_arrivals=self.first != "start",
            service_is_clocked=is_clocked,
        )
        column, option = self.columns.times[self.first], f"{self.first}_column"
        skipped = [
            *self._unread_dates(),
            unread(column, ~self.origin.known, "a time with a date that exists", option, FORMS),
        ]
        skipped.append(Fault(~is_known, lambda _: "it has an end but no duration", "service_column"))
        suspect = [each._replace(rows=each.rows & is_known & ~is_unserved) for each in self.unread + self.impossible]
        return Rows(customers, skipped, suspect)

    def _unread_dates(self) -> list[Fault]:
        """The rows that have a time of day, and lack only its date."""
        if (dates := self.columns.date_of(self.first)) is None or self.origin.known.all():
            return []
        has_time = read_times(self.table, self.columns.times[self.first], None, self.request, _unit(self.request))
        option = "date_order" if self.request.date_order else "date_column"
        return [unread(dates, has_time.times.known & ~self.origin.known, "a date", option, FORMS)]

    def _since_first(self, role: TimeRole) -> tuple[Array, Mask]:
        """The time since the row's first; and the rows that have none, where an empty cell or a zero stands.

        A time of day that falls far before the first is on the next day.
        """
        if role not in self.times:
            return self.unknown, np.zeros(self.table.size, np.bool_)
        column, (ticks, is_known) = self.columns.times[role], self.times[role].timestamps(self.order)
        since = ticks - self.origin.ticks
        has_own_date = role in self.columns.dates and role != "arrival"
        is_cyclic = "clock" in (column.kind, self.columns.times[self.first].kind) and not has_own_date
        if is_cyclic and self.times[role].clock != "elapsed":
            since = (since + 6 * HOUR) % DAY - 6 * HOUR
            is_zero = (ticks % DAY == 0) & ((since < 0) | (since > HOUR))
        else:
            is_zero = (ticks % DAY == 0) & (since < 0)
        is_blank = is_zero & is_known
        if not is_known.all():
            is_blank |= column.is_missing() | column.each(lambda cell: not cell.strip("0:-/. "), np.bool_) & ~is_known
        if role != "abandon":
            self.unread.append(unread(column, ~is_known | is_blank, "a time", f"{role}_column", FORMS))
        return np.where(is_known & ~is_blank, since / self.per_unit, np.nan), is_blank

    def _stated(self, role: DurationRole, may_be_empty: bool = False) -> Array:
        def read(column: Column) -> Array:
            return durations(self.table, column, self.request, None if role == "service" else "min")

        if role not in self.columns.durations:
            return self.unknown
        values, faults = added_up(self.columns.durations[role], read, "a duration", f"{role}_column")
        self.unread += [] if may_be_empty else faults
        return values

    def _service(self, started: Array, ended: Array) -> tuple[Array, bool]:
        """From start to end, unless a column of durations is all there is, was named, or has more parts than that."""
        parts, clocked = self.columns.durations.get("service", []), np.round(ended - started, 12)
        if self.request.service_column or len(parts) > 1 or (parts and np.isnan(clocked).all()):
            return self._stated("service"), False
        self._suspect(clocked < 0, "service ends before it starts, so its length is left out", "end_column")
        clocked = np.where(clocked < 0, np.nan, clocked)
        if parts and not (self.request.start_column and self.request.end_column):
            stated = self._stated("service", may_be_empty=True)
            differs = min((self._differs(stated, parts, each) for each in (clocked, ended)), key=np.count_nonzero)
            self._suspect(differs, f"{parts[0].name!r} disagrees with start and end, which were used", "service_column")
        return clocked, True

    def _differs(self, stated: Array, parts: list[Column], clocked: Array) -> Mask:
        """Where durations disagree with the clock, in whichever unit they agree with it best."""
        slack = 0.01 * clocked + 1.01 * max(self.tick, SECOND / self.per_unit)
        return np.asarray(np.abs(stated * self._scale(stated, parts, clocked) - clocked) > slack)

    def _scale(self, stated: Array, parts: list[Column], clocked: Array) -> float:
        """The factor that brings durations with no stated unit to the same durations on the clock."""
        both = (stated > 0) & (clocked > 0)
        if has_own_unit(parts[0], self.request) or not both.any():
            return 1.0
        ratio = float(np.median(clocked[both] / stated[both]))
        scales = [in_unit(1, unit, self.request.time_unit) for unit in get_args(DurationUnit)]
        return next((scale for scale in scales if 0.7 < ratio / scale < 1.4), 1.0)

    def _wait(self, started: Array, rest: Array) -> Array:
        """`rest` is the sojourn less the service, which a coarse clock can leave just under zero."""
        if self.first == "start" or (self.first == "end" and "wait" not in self.columns.durations):
            return self.unknown
        if "start" in self.times or "wait" in self.columns.durations:
            wait, is_early, option = started, started < 0, "start_column"
        else:
            wait, is_early, option = np.round(rest, 12), rest < -self.tick - 1e-12, "duration_unit"
        self._suspect(is_early, "service starts before the arrival, so the wait counts as 0", option)
        return np.maximum(wait, 0)

    def _unserved(self, no_start: Mask, no_end: Mask, service: Array, left: Array) -> Mask:
        """Those with no service and some sign of having left, such as no start; and those whose outcome says so."""
        has_start = ("start" in self.times and self.first == "arrival") & ~no_start
        parts = self.columns.durations.get("service", [])
        rows = (no_start & (self.first == "arrival")) | (left > 0) & ~has_start
        if "start" not in self.times and parts and self.columns.durations.keys() & {"wait", "patience"}:
            rows |= parts[0].is_missing() | (service == 0) & parts[0].claims("talk")
        if "start" in self.times and parts and self.first == "arrival":
            rows |= no_end & (service == 0)
            rows &= ~(self._stated("service", may_be_empty=True) > 0) | np.isnan(service) & (left > 0)
        rows &= ~(service > 0)
        if outcome := self.columns.others.get("outcome"):
            marked = marked_unserved(outcome, self.request)
            rows |= marked if self.request.unserved else marked & ~(has_start & (service > 0))
        return np.asarray(rows)

    def _patience(self, left: Array, started: Array, ended: Array) -> Array:
        """How long each waited, had it left unserved: by the first column that shows it."""
        waited = self.unknown
        if parts := self.columns.durations.get("wait"):
            waited = self._stated("wait", may_be_empty=True)
            waited = waited * self._scale(waited, parts, started)
        for each in left, waited, ended, started:
            left = np.where(left > 0, left, np.where(each >= 0, each, left))
        return np.where(left >= 0, left, np.nan) if self.first == "arrival" else self.unknown

    def _suspect(self, rows: Mask, reason: str, option: str) -> None:
        self.impossible.append(Fault(rows, lambda _: reason, option))

    def _arrivals(self, sojourn: Array, service: Array) -> tuple[Ticks, Mask]:
        if self.first != "end":
            return self.origin
        before = np.where(np.isnan(sojourn), service, sojourn) * self.per_unit
        is_known = self.origin.known & (before < 1e17)
        parts = self.columns.durations.get("sojourn") or self.columns.durations.get("service", [])
        self.table.warn(f"Each arrival is {self.columns.times['end'].name!r} less {names_of(parts)!r}.")
        return self.origin.ticks - np.rint(np.where(is_known, before, 0)).astype(np.int64), is_known

    def _periods(self) -> Indices:
        if not (group := self.columns.others.get("group")):
            return np.zeros(self.table.size, np.intp)
        period, (ticks, is_known) = group.codes()[0], self.origin
        is_dated = self.times[self.first].clock != "time_of_day"
        if not self.request.group_column and is_dated and _overlap(period[is_known], ticks[is_known]):
            self.table.warn(f"The groups in {group.name!r} overlap in time, so they were not kept apart.")
            return np.zeros_like(period)
        earliest = np.full(period.max() + 1, np.iinfo(np.int64).max)
        np.minimum.at(earliest, period[is_known], ticks[is_known])
        return np.asarray(np.argsort(np.argsort(earliest, kind="stable"))[period]) if is_dated else period

    def _undated(self, ticks: Ticks) -> Ticks:
        ticks = through_midnight(self.table, self.origin._replace(ticks=ticks))
        steps = np.diff(ticks[self.origin.known])
        if (steps < -HOUR).any() and (steps < 0).mean() < 0.2:
            self.table.warn(
                "The times have no date and start over, so several days may have been laid on top of one another, "
                "which would overstate the arrival rate. Give date_column or group_column."
            )
        return ticks


def _overlap(period: Indices, ticks: Ticks) -> bool:
    """Whether, in the order of time, some period comes back after another."""
    in_order = period[np.lexsort((period, ticks))]
    return int(np.count_nonzero(np.diff(in_order))) >= max(np.unique(period).size, 1)
