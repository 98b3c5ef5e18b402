"""This module turns the rows of a log into customers, each with an arrival, a wait, a service time and an outcome."""

from typing import NamedTuple, get_args

import numpy as np

from waitline.model.base import Array
from waitline.model.units import convert
from waitline.readers.logs.columns import LogColumns
from waitline.readers.logs.log import Customers
from waitline.readers.logs.outcomes import marked_unserved
from waitline.readers.logs.times import LogTimes
from waitline.readers.options import DurationUnit
from waitline.readers.requests import LogRequest
from waitline.readers.tables.column import Column, Mask
from waitline.readers.tables.faults import Fault, unread
from waitline.readers.tables.headings import DurationRole, TimeRole
from waitline.readers.tables.numbers import added_up, durations, has_own_unit
from waitline.readers.tables.table import Table, names_of
from waitline.readers.tables.timestamps import FORMS


class CustomerRows(NamedTuple):
    customers: Customers
    skipped: list[Fault]
    """The reasons why some rows were not read as customers."""
    suspect: list[Fault]
    """The impossible or unreadable values in rows that were kept, and how each was treated."""


class _Stays(NamedTuple):
    """The durations and the outcome of each row of the table."""

    wait: Array
    service: Array
    sojourn: Array
    is_served: Mask
    service_is_clocked: bool
    suspect: list[Fault]


def read_customers(table: Table, columns: LogColumns, request: LogRequest) -> CustomerRows:
    times = LogTimes.of(table, columns, request)
    stays = _Reader(times).stays()
    (period, ticks), is_known, skipped = times.in_periods(), times.origin.known, times.faults()
    if times.first == "end":
        parts = columns.durations.get("sojourn") or columns.durations.get("service", [])
        table.warn(f"Each arrival is {columns.times['end'].name!r} less {names_of(parts)!r}.")
        length = np.where(np.isnan(stays.sojourn), stays.service, stays.sojourn) * times.ticks_per_unit
        is_known = is_known & (length < 1e17)
        ticks = ticks - np.rint(np.where(is_known, length, 0)).astype(np.int64)
        skipped.append(Fault(~is_known, lambda _: "it has an end but no duration", "service_column"))
    has_waits = "wait" in columns.durations
    if times.first == "start" and has_waits:
        table.warn(f"Each arrival is {columns.times['start'].name!r} less {names_of(columns.durations['wait'])!r}.")
        ticks = ticks - np.rint(np.minimum(np.nan_to_num(stays.wait) * times.ticks_per_unit, 1e17)).astype(np.int64)
    rows = np.lexsort((stays.wait, ticks, period))
    rows = rows[is_known[rows]]
    customers = Customers(
        time_unit=request.time_unit,
        lines=table.lines[rows],
        period=period[rows],
        arrival_ticks=ticks[rows],
        clock=times.clock,
        wait=stays.wait[rows],
        service=stays.service[rows],
        sojourn=stays.sojourn[rows],
        is_served=stays.is_served[rows],
        has_arrivals=times.first != "start" or has_waits,
        service_is_clocked=stays.service_is_clocked,
    )
    suspect = [each._replace(rows=each.rows & is_known & stays.is_served) for each in stays.suspect]
    return CustomerRows(customers, skipped, suspect)


class _Reader:
    """A reader of each row's durations, in the request's unit, from whichever times and durations the log has."""

    def __init__(self, times: LogTimes) -> None:
        self.times, self.table, self.columns, self.request = times, times.table, times.columns, times.request
        self.unknown: Array = np.broadcast_to(np.nan, times.table.size)
        self.blank: dict[TimeRole, Mask] = {}
        self.unread: list[Fault] = []
        self.impossible: list[Fault] = []

    def stays(self) -> _Stays:
        started = self._clocked("start") if "start" in self.columns.times else self._stated("wait")
        has_end = "end" in self.columns.times and self.times.first != "end" and not self.request.sojourn_column
        ended = self._clocked("end") if has_end else self._stated("sojourn")
        service, is_clocked = self._service(started, ended)
        wait = self._wait(started, ended - service)
        left = self._clocked("abandon") if "abandon" in self.columns.times else self._stated("patience", True)
        if (is_unserved := self._unserved(service, left)).any():
            wait = np.where(is_unserved, self._wait_until_leaving(left, started, ended), wait)
            service = np.where(is_unserved, np.nan, service)
        sojourn = np.where(np.isnan(wait + service) & (ended >= 0), ended, wait + service)
        sojourn[is_unserved] = wait[is_unserved]
        return _Stays(wait, service, sojourn, ~is_unserved, is_clocked, self.unread + self.impossible)

    def _clocked(self, role: TimeRole) -> Array:
        since, self.blank[role] = self.times.since_first(role)
        if role != "abandon":
            self.unread.append(unread(self.columns.times[role], np.isnan(since), "a time", f"{role}_column", FORMS))
        return since

    def _stated(self, role: DurationRole, may_be_empty: bool = False) -> Array:
        def read(column: Column) -> Array:
            return durations(self.table, column, self.request, None if role == "service" else "min")

        if role not in self.columns.durations:
            return self.unknown
        values, faults = added_up(self.columns.durations[role], read, "a duration", f"{role}_column")
        self.unread += [] if may_be_empty else faults
        return values

    def _suspect(self, rows: Mask, reason: str, option: str) -> None:
        self.impossible.append(Fault(rows, lambda _: reason, option))

    def _service(self, started: Array, ended: Array) -> tuple[Array, bool]:
        """Return the service times, and whether they are differences of timestamps.

        They run from start to end, unless a column of durations was named, has several parts, or is the only source.
        """
        parts, clocked = self.columns.durations.get("service", []), ended - started
        if self.request.service_column or len(parts) > 1 or (parts and np.isnan(clocked).all()):
            return self._stated("service"), False
        self._suspect(clocked < 0, "service ends before it starts, so its length is left out", "end_column")
        clocked = np.where(clocked < 0, np.nan, _without_noise(clocked))
        if parts and not (self.request.start_column and self.request.end_column):
            stated = self._stated("service", may_be_empty=True)
            # A column headed `duration` may also be measured from the arrival.
            differs = min((self._differs(stated, parts[0], each) for each in (clocked, ended)), key=np.count_nonzero)
            self._suspect(differs, f"{parts[0].name!r} disagrees with start and end, which were used", "service_column")
        return clocked, True

    def _differs(self, stated: Array, column: Column, clocked: Array) -> Mask:
        slack = 1.01 * max(self.times.resolution, convert(1, "s", self.request.time_unit))
        return np.asarray(np.abs(stated * self._scale(stated, column, clocked) - clocked) > 0.01 * clocked + slack)

    def _scale(self, stated: Array, column: Column, clocked: Array) -> float:
        """Return the factor that converts durations with no stated unit, by comparing them with the clocked ones."""
        both = (stated > 0) & (clocked > 0)
        if has_own_unit(column, self.request) or not both.any():
            return 1.0
        ratio = float(np.median(clocked[both] / stated[both]))
        scales = [convert(1, unit, self.request.time_unit) for unit in get_args(DurationUnit)]
        return next((scale for scale in scales if 0.7 < ratio / scale < 1.4), 1.0)

    def _wait(self, started: Array, rest: Array) -> Array:
        """Return the waits. `rest` is the sojourn less the service, which a coarse clock can leave just under zero."""
        if self.times.first == "start":
            return self._stated("wait")
        if self.request.wait_column and "start" in self.columns.times:
            return self._stated_wait(started)
        if "start" in self.columns.times or "wait" in self.columns.durations:
            wait, is_early, option = started, started < 0, "start_column"
        else:
            wait, is_early, option = _without_noise(rest), rest < -self.times.resolution - 1e-12, "duration_unit"
        self._suspect(is_early, "service starts before the arrival, so the wait counts as 0", option)
        return np.maximum(wait, 0)

    def _stated_wait(self, started: Array) -> Array:
        waits, parts = self._stated("wait", may_be_empty=True), self.columns.durations.get("wait")
        return waits * self._scale(waits, parts[0], started) if parts else waits

    def _unserved(self, service: Array, left: Array) -> Mask:
        """Mark the unserved customers: their outcome says so, or they have no service and a sign of leaving."""
        parts, nobody = self.columns.durations.get("service", []), np.zeros(service.size, np.bool_)
        has_start = nobody
        if "start" in self.blank and self.times.first == "arrival":
            has_start = ~self.blank["start"]
            signs = ~has_start | (self.blank.get("end", nobody) & (service == 0))
            signs &= ~(self._stated("service", may_be_empty=True) > 0) if signs.any() else nobody
        elif parts and self.columns.durations.keys() & {"wait", "patience"}:
            signs = parts[0].is_missing() | ((service == 0) & parts[0].claims("talk"))
        else:
            signs = nobody
        rows = (signs | ((left > 0) & ~has_start)) & ~(service > 0)
        if outcome := self.columns.others.get("outcome"):
            marked = marked_unserved(outcome, self.request)
            rows |= marked if self.request.unserved else marked & ~(has_start & (service > 0))
        return np.asarray(rows)

    def _wait_until_leaving(self, left: Array, started: Array, ended: Array) -> Array:
        """Return the wait of a customer who left unserved, from the first column that shows one above zero, or else
        zero.
        """
        if self.times.first != "arrival":
            return self.unknown
        for each in self._stated_wait(started), ended, started:
            left = np.where(~(left > 0) & (each >= 0), each, left)
        return np.where(left >= 0, left, np.nan)


def _without_noise(differences: Array) -> Array:
    """Round away floating-point noise, so that equal durations stay equal and the tick of the clock can be detected."""
    return np.round(differences, 12)
