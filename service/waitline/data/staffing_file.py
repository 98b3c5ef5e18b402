"""The staffing/csv operation: a table of volumes and handle times, as the request that staffing takes."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from waitline.data.call_centre import (
    HandleTimeKind,
    handle_time_columns,
    read_handle_times,
    read_volumes,
    volume_columns,
)
from waitline.data.files.cells import LONGEST_VALUE, CellKind
from waitline.data.files.choosing import holds_row_numbers, only_one
from waitline.data.files.column import Column, Mask
from waitline.data.files.faults import Fault, faulty, unread
from waitline.data.files.numbers import numbers
from waitline.data.files.options import ColumnName, ColumnNames, FileRequest, Reading, unreadable
from waitline.data.files.packing import SECONDS_CHECKED_BEFORE_QUEUEING, unpacked_size
from waitline.data.files.reading import first_rows, read_table
from waitline.data.files.table import Table, names_of
from waitline.data.files.timestamps import SECOND, split_timestamp
from waitline.model.base import LARGEST, SMALLEST, Array
from waitline.model.errors import UnreadableFileError
from waitline.model.limits import Cost, Limits
from waitline.model.staffing import Interval, Staffing, StaffingOptions, StaffingRequest, StaffingRow
from waitline.model.units import PositiveTime, convert

Roles = dict[str, list[Column]]


class StaffingFileRequest(FileRequest, StaffingOptions):
    """How many people in each interval of this sheet? Name a column by its heading, or its number from 1."""

    volume_column: ColumnNames | None = None
    """The calls in each interval. Several are added up."""
    handle_time_column: ColumnNames | None = None
    """Their handle time. Several are added up."""
    handle_time_is: HandleTimeKind | None = None
    """Whether that is the mean for one call, or the total for all that were answered."""
    agents_column: ColumnName | None = None
    """The agents on duty, to see what they achieve. An average is rounded."""
    label_column: ColumnName | None = None
    """The name of each interval."""
    handle_time: PositiveTime | None = None
    """One handle time for every interval, in place of a column."""


class FileStaffing(Reading, Staffing):
    """The agents for each row of a sheet, in the sheet's order."""


class _Rows(NamedTuple):
    usable: Mask
    labels: Iterator[str]
    values: Array
    """For each row: its volume, its handle time and its agents."""
    reading: Reading
    warnings: list[str]


def staffing_file_cost(request: StaffingFileRequest) -> Cost:
    """That of reading the file. What staffing its rows costs is known once they are counted."""
    size, rows = unpacked_size(request.content)
    return Cost(0.01 + 2e-5 * rows + 1e-7 * size, samples=max(rows - 2, 0))


def staffing_file(
    request: StaffingFileRequest, limits: Limits, staff: Callable[[StaffingRequest, Limits], Staffing]
) -> FileStaffing:
    """How many people in each interval of this sheet?"""
    limits.require(staffing_file_cost(request))
    rows = _read(request)
    limits.require(
        Cost(points=rows.reading.rows_read, answer_values=rows.reading.rows_read * len(StaffingRow.model_fields))
    )
    intervals = tuple(
        Interval(
            label=label[:200],
            volume=volume,
            handle_time=None if np.isnan(handle_time) else handle_time,
            agents=None if np.isnan(agents) else int(agents),
        )
        for label, (volume, handle_time, agents) in zip(
            compress(rows.labels, rows.usable), rows.values[rows.usable].tolist(), strict=True
        )
    )
    options = {name: getattr(request, name) for name in StaffingOptions.model_fields}
    answer = staff(StaffingRequest(intervals=intervals, **options), limits)
    return FileStaffing(**dict(rows.reading) | dict(answer) | {"warnings": (*rows.warnings, *answer.warnings)})


def checked_staffing_file(request: StaffingFileRequest) -> StaffingFileRequest:
    """Refuse an unreadable sheet before it is queued. Of a long one, only the layout is checked here."""
    if staffing_file_cost(request).seconds < SECONDS_CHECKED_BEFORE_QUEUEING:
        _read(request)
    elif table := first_rows(request, may_be_one_column=request.handle_time is not None):
        _find_columns(table, request)
    return request


def _read(request: StaffingFileRequest) -> _Rows:
    table = read_table(request, may_be_one_column=request.handle_time is not None)
    columns = _find_columns(table, request)
    volume, faults = read_volumes(table, columns["volume"], request)
    handle_time, agents = np.full(table.size, request.handle_time or np.nan), np.full(table.size, np.nan)
    if parts := columns["handle_time"]:
        handle_time = read_handle_times(table, parts, volume, request, request.handle_time_is)
        handle_time[(handle_time < SMALLEST) | (handle_time > LARGEST)] *= 0
        faults.append(_without_handle_time(parts, ~(handle_time > 0) & (volume != 0)))
        _check_means(table, parts, volume, handle_time, request)
    for column in columns["agents"]:
        agents = _head_counts(table, column, request)
        faults.append(unread(column, np.isnan(agents) & ~column.is_missing(), "a number of agents", "agents_column"))
    reading = table.reading(columns, faults).model_copy(update={"row_kind": "interval"})
    labels = [column.cells() for column in columns["date"] + columns["label"]]
    return _Rows(
        ~faulty(faults, table.size),
        map(" ".join, zip(*labels, strict=True)) if labels else iter([""] * table.size),
        np.column_stack([volume, handle_time, agents]),
        reading,
        [*table.source.warnings, *_about_the_length(columns["label"], request)],
    )


def _find_columns(table: Table, request: StaffingFileRequest) -> Roles:
    roles = "handle_time", "volume", "agents", "label"
    found = {role: table.all_named(getattr(request, f"{role}_column"), f"{role}_column") for role in roles}

    def free(*kinds: CellKind) -> list[Column]:
        return table.of_kind(*kinds, besides=[column for columns in found.values() for column in columns])

    if request.handle_time:
        found["handle_time"] = []
    elif not found["handle_time"]:
        found["handle_time"] = handle_time_columns(table, free("number", "clock"), "handle_time", "handle_time_column")
    found["volume"] = found["volume"] or volume_columns(table, free("number"))
    staffed = [] if found["agents"] else [each for each in free("number") if each.claims("agents")]
    if column := only_one(staffed, "the agents", "agents_column"):
        found["agents"] = [column]
    if missing := [role for role in ("volume", "handle_time")[: 1 if request.handle_time else 2] if not found[role]]:
        values = [each for each in free("number", "clock") if not holds_row_numbers(each) and not each.claims("label")]
        values = values[1:] if values and values[0].kind == "clock" and len(values) > len(missing) else values
        if table.has_headings or len(values) != len(missing):
            raise _not_found(table, missing[0])
        found |= {role: [column] for role, column in zip(missing, values, strict=True)}
        taken = " and ".join(f"column {found[role][0].number} as the {role.replace('_', ' ')}" for role in missing)
        table.warn(f"With no heading to tell, the file was read with {taken}.")
    labels = [each for each in free("text", "clock", "timestamp", "number") if each.claims("label")]
    found["label"] = found["label"] or (labels or free("clock", "timestamp") or free("text"))[:1]
    return found | {"date": free("date")[:1]}


def _not_found(table: Table, role: str) -> UnreadableFileError:
    names = ", ".join(repr(column.name[:80]) for column in table.columns[:12])
    instead = ", or give one handle_time for all" if role == "handle_time" else ""
    cause = f"None of the columns {names} is plainly the {role.replace('_', ' ')}. Name it with {role}_column{instead}."
    return unreadable(cause, f"{role}_column")


def _without_handle_time(parts: list[Column], rows: Mask) -> Fault:
    if len(parts) == 1:
        return unread(parts[0], rows, "a duration above zero", "handle_time_column")
    return Fault(rows, lambda _: f"{names_of(parts)} is not a duration above zero", "handle_time_column")


def _head_counts(table: Table, column: Column, request: StaffingFileRequest) -> Array:
    agents = numbers(table, column, request)
    agents = np.where((agents >= 0) & (agents <= 10**9), agents, np.nan)
    if (agents % 1 > 0).any():
        table.warn(f"{column.name!r} holds average head counts, which were rounded to the nearest whole agent.")
    return np.floor(agents + 0.5)


def _check_means(
    table: Table, parts: list[Column], volume: Array, handle_time: Array, request: StaffingFileRequest
) -> None:
    """Handle times that are long, and rise in step with the volume, are totals whatever their heading."""
    busy = (volume >= 1) & (handle_time > 0)
    if request.handle_time_is or parts[0].claims("mean") or parts[0].claims("total") or not busy.any():
        return
    times, advice = handle_time[busy], "Give handle_time_is=total or handle_time_is=mean."
    is_long = np.median(times) >= min(request.interval_length, convert(15, "min", request.time_unit))
    if is_long and times.size > 1 and np.log(times / volume[busy]).std() < np.log(times).std() / 2:
        cause = f"{names_of(parts)!r} rises in step with the volume, as a total does and a mean does not. {advice}"
        raise unreadable(cause, "handle_time_is")
    if np.median(times) >= request.interval_length:
        table.warn(
            f"{names_of(parts)!r} was taken as the mean for one call, though it is longer than an interval. {advice}"
        )


def _about_the_length(labels: list[Column], request: StaffingFileRequest) -> Iterator[str]:
    cells = next(labels[0].blocks()) if labels else []
    starts = sorted({parts[1] for cell in cells if (parts := split_timestamp(cell[:LONGEST_VALUE]))})
    if len(starts) > 2:
        ((step, _),) = Counter(later - earlier for earlier, later in pairwise(starts)).most_common(1)
        minutes, given = step / SECOND / 60, convert(request.interval_length, request.time_unit, "min")
        if abs(minutes / given - 1) > 0.01:
            yield f"The labels are {minutes:g} min apart, but interval_length is {given:g} min. The load depends on it."
