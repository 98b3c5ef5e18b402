"""The staffing/csv operation: a sheet of volumes and handle times, as the request that staffing takes."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from waitline.data.files.choosing import holds_row_numbers, only_one
from waitline.data.files.headings import Role, claims
from waitline.data.files.kinds import LONGEST_VALUE
from waitline.data.files.numbers import durations, faults_in, numbers
from waitline.data.files.options import ColumnName, FileRequest, Reading, file_cost, unreadable
from waitline.data.files.table import Column, Sheet, read_sheet
from waitline.data.files.timestamps import SECOND, split_moment
from waitline.model.base import Array
from waitline.model.errors import UnreadableFileError
from waitline.model.limits import Limits
from waitline.model.staffing import Interval, Staffing, StaffingOptions, StaffingRequest
from waitline.model.units import PositiveTime, convert

_MOST_VOLUME = 1e12


class StaffingFileRequest(FileRequest, StaffingOptions):
    """How many people in each interval of this sheet? Name a column by its heading, or its number from 1."""

    volume_column: ColumnName | None = None
    """The calls in each interval."""
    handle_time_column: ColumnName | None = None
    """Their mean handle time."""
    agents_column: ColumnName | None = None
    """The agents on duty, to see what they achieve."""
    label_column: ColumnName | None = None
    """The name of each interval."""
    handle_time: PositiveTime | None = None
    """One handle time for every interval, in place of a column."""


class FileStaffing(Reading, Staffing):
    """The agents for each row of a sheet, in the sheet's order."""


def staffing_file(
    request: StaffingFileRequest, limits: Limits, staff: Callable[[StaffingRequest, Limits], Staffing]
) -> FileStaffing:
    """How many people in each interval of this sheet?"""
    limits.require(file_cost(request))
    intervals, reading, warnings = _read(request)
    options = {name: getattr(request, name) for name in StaffingOptions.model_fields}
    answer = staff(StaffingRequest(intervals=intervals, **options), limits)
    return FileStaffing(**dict(reading) | dict(answer) | {"warnings": (*warnings, *answer.warnings)})


def checked_staffing_file(request: StaffingFileRequest) -> StaffingFileRequest:
    """Refuse an unreadable sheet before it is queued."""
    _read(request)
    return request


def _read(request: StaffingFileRequest) -> tuple[tuple[Interval, ...], Reading, list[str]]:
    sheet = read_sheet(request, may_be_one_column=request.handle_time is not None)
    columns = _find_columns(sheet, request)
    intervals, faults = _intervals(sheet, columns, request)
    reading = sheet.reading(columns, faults)
    return intervals, reading, [*sheet.warnings, *_about_the_length(columns, request)]


def _find_columns(sheet: Sheet, request: StaffingFileRequest) -> dict[str, Column]:
    kinds: dict[Role, tuple[str, ...]] = {
        "handle_time": ("number", "clock"),
        "volume": ("number",),
        "agents": ("number",),
    }
    named = {role: getattr(request, f"{role}_column") for role in (*kinds, "label")}
    found: dict[str, Column] = {role: sheet.named(name, f"{role}_column") for role, name in named.items() if name}

    def free(*of_kinds: str) -> list[Column]:
        return [each for each in sheet.columns if each.kind in of_kinds and each not in found.values()]

    for role, of_kinds in kinds.items():
        claimed = [] if role in found else [each for each in free(*of_kinds) if claims(each.words, role)]
        if column := only_one(claimed, f"the {role.replace('_', ' ')}", f"{role}_column"):
            found[role] = column
    if request.handle_time:
        found.pop("handle_time", None)
    missing = [role for role in ("volume", "handle_time")[: 1 if request.handle_time else 2] if role not in found]
    if missing:
        values = [c for c in free("number", "clock") if not holds_row_numbers(c) and not claims(c.words, "label")]
        values = values[1:] if values and values[0].kind == "clock" and len(values) > len(missing) else values
        if sheet.heading_line is not None or len(values) != len(missing):
            raise _not_found(sheet, missing[0])
        found |= dict(zip(missing, values, strict=True))
        taken = " and ".join(f"column {found[role].number} as the {role.replace('_', ' ')}" for role in missing)
        sheet.warnings.append(f"With no heading to tell, the file was read with {taken}.")
    labels = [each for each in free("text", "clock", "stamp", "number") if claims(each.words, "label")]
    for purpose, candidates in ("label", labels or free("clock", "stamp") or free("text")), ("date", free("date")):
        if candidates:
            found.setdefault(purpose, candidates[0])
    return found


def _not_found(sheet: Sheet, role: str) -> UnreadableFileError:
    names = ", ".join(repr(column.name[:80]) for column in sheet.columns[:12])
    instead = ", or give one handle_time for all" if role == "handle_time" else ""
    cause = f"None of the columns {names} is plainly the {role.replace('_', ' ')}. Name it with {role}_column{instead}."
    return unreadable(cause, f"{role}_column")


def _intervals(
    sheet: Sheet, columns: dict[str, Column], request: StaffingFileRequest
) -> tuple[tuple[Interval, ...], dict[int, str]]:
    """The rows that can be staffed, and what is wrong with each of the others."""
    volume = _within(numbers(sheet, columns["volume"], request), _MOST_VOLUME)
    handle_time = np.full(volume.size, request.handle_time or np.nan)
    agents, faults = np.full(volume.size, np.nan), dict[int, str]()
    if column := columns.get("agents"):
        agents = _within(numbers(sheet, column, request), 10**9)
        agents[agents % 1 > 0] = np.nan
        faults |= faults_in(column, np.where([cell == "" for cell in column.cells], 0, agents), "a whole number")
    if column := columns.get("handle_time"):
        handle_time = durations(sheet, column, request, short_clock_unit="min")
        faults |= faults_in(column, np.where((handle_time > 0) | (volume == 0), 0, np.nan), "a duration above zero")
    faults |= faults_in(columns["volume"], volume, "a number of calls")
    labels = [columns[role].cells for role in ("date", "label") if role in columns]
    intervals = tuple(
        Interval(
            label=" ".join(cells[row] for cells in labels)[:200],
            volume=calls,
            handle_time=None if np.isnan(time) else time,
            agents=None if np.isnan(staffed) else int(staffed),
        )
        for row, (calls, time, staffed) in enumerate(np.column_stack([volume, handle_time, agents]).tolist())
        if row not in faults
    )
    return intervals, faults


def _within(values: Array, most: float) -> Array:
    return np.where((values >= 0) & (values <= most), values, np.nan)


def _about_the_length(columns: dict[str, Column], request: StaffingFileRequest) -> Iterator[str]:
    cells = columns["label"].cells[:2000] if "label" in columns else []
    starts = sorted({moment[1] for cell in cells if (moment := split_moment(cell[:LONGEST_VALUE]))})
    if len(starts) > 2:
        ((step, _),) = Counter(later - earlier for earlier, later in pairwise(starts)).most_common(1)
        minutes, given = step / SECOND / 60, convert(request.interval_length, request.time_unit, "min")
        if abs(minutes / given - 1) > 0.01:
            yield f"The labels are {minutes:g} min apart, but interval_length is {given:g} min. The load depends on it."
