"""Which columns of a file hold what: one of durations, or those of a log."""

from typing import Self

import numpy as np
from pydantic import model_validator

from waitline.data.files.choosing import holds_row_numbers, only_one
from waitline.data.files.clocks import ClockUnit, is_epoch
from waitline.data.files.headings import Role, claims, unit_in
from waitline.data.files.kinds import LONGEST_VALUE
from waitline.data.files.options import ColumnName, DateOrder, FileRequest, unreadable
from waitline.data.files.table import Column, Sheet
from waitline.data.files.timestamps import SECOND, is_date, split_moment
from waitline.data.fit import ALL_FAMILIES, Families

MOMENTS: tuple[Role, ...] = ("arrival", "start", "end")
_LOG_ROLES = (*MOMENTS, "service", "date", "group")


class FitFileRequest(FileRequest):
    """Which distribution, or which queue, does my file show? Name a column by its heading, or its number from 1."""

    families: Families = ALL_FAMILIES
    """The families to try."""
    column: ColumnName | None = None
    """Fit this one column of durations."""
    arrival_column: ColumnName | None = None
    """When each customer arrived."""
    start_column: ColumnName | None = None
    """When its service started."""
    end_column: ColumnName | None = None
    """When its service ended."""
    service_column: ColumnName | None = None
    """How long its service took."""
    date_column: ColumnName | None = None
    """The date, where the other columns hold times of day."""
    group_column: ColumnName | None = None
    """The period of observation. The time between two periods is no time between arrivals."""
    date_order: DateOrder | None = None
    """Whether 03/04/2024 is in April or in March."""
    clock_unit: ClockUnit | None = None
    """The unit of moments that are written as numbers."""

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if self.column and any(getattr(self, f"{role}_column") for role in _LOG_ROLES):
            raise ValueError("column fits one column of durations, so it cannot go with the columns of a log")
        return self


def find_columns(sheet: Sheet, request: FitFileRequest) -> dict[str, Column]:
    """By role. A file of durations has the one role `duration`."""
    if request.column:
        return {"duration": sheet.named(request.column, "column")}
    named = {role: getattr(request, f"{role}_column") for role in _LOG_ROLES}
    found = {role: sheet.named(name, f"{role}_column") for role, name in named.items() if name}

    def free(*kinds: str) -> list[Column]:
        return [each for each in sheet.columns if each.kind in kinds and each not in found.values()]

    for role in *MOMENTS, "service":
        if role not in found:
            kinds = ("number", "clock") if role == "service" else ("stamp", "clock", "number")
            claimed = [each for each in free(*kinds) if claims(each.words, role) and not _is_label(each)]
            claimed = [each for each in claimed if each.kind != "number"] * (role != "service") or claimed
            if column := only_one(claimed, f"the {role} times", f"{role}_column"):
                found[role] = column
    if "arrival" not in found:
        found |= _unheaded_moments(sheet, free("stamp", "clock", "number"), found, bool(free("date")))
    if "arrival" not in found and "start" not in found:
        return {"duration": found.get("service") or _durations(sheet, free("number", "clock"))}
    may_guess = sheet.heading_line is None and not found.keys() & {"service", "end"}
    guesses = [each for each in free("number", "clock") if may_guess and not _is_label(each)]
    if column := only_one(guesses, "the service times", "service_column"):
        sheet.warnings.append(f"With no heading to tell, column {column.number} was taken as the service time.")
        found["service"] = column
    return found | _dates(sheet, found) | _group(sheet, found)


def _is_label(column: Column) -> bool:
    return column.kind == "number" and (holds_row_numbers(column) or _is_compact_date(column))


def _is_compact_date(column: Column) -> bool:
    """20240305, or under a heading that says so, a spreadsheet's 45356."""
    lengths = (5, 8) if column.words & {"date", "datum"} else (8,)
    return all(len(cell) in lengths and is_date(cell) for cell in column.sampled)


def _unheaded_moments(sheet: Sheet, free: list[Column], found: dict[str, Column], dated: bool) -> dict[str, Column]:
    """Moments that no heading gives a role. One is the arrival, and three are in the order in which they happen."""
    moments = [each for each in free if _holds_moments(each, dated)]
    if len(moments) == 3 and not found.keys() & MOMENTS:
        sheet.warnings.append("With no headings to tell, the three times were taken as arrival, start and end.")
        return dict(zip(MOMENTS, moments, strict=True))
    column = only_one(moments, "the arrival times", "arrival_column")
    return {"arrival": column} if column else {}


def _holds_moments(column: Column, dated: bool) -> bool:
    if column.kind == "number":
        plain = [cell.replace(",", ".").partition(".")[0] for cell in column.sampled]
        values = np.array([float(cell) if cell.isascii() and cell.isdigit() else np.nan for cell in plain])
        says_so = bool(column.words & {"timestamp", "ts", "epoch"})
        return not _is_label(column) and (says_so or (is_epoch(values) and np.nanmin(values) > np.nanmax(values) / 2))
    if column.kind == "stamp":
        return not _is_at_midnight(column)
    times = np.array([moment[1] / SECOND for cell in column.sampled if (moment := split_moment(cell[:LONGEST_VALUE]))])
    if (unit_in(column.words) and not claims(column.words, "moment")) or np.median(times) < 3600:
        return False
    steps = np.diff(times)
    is_in_order = min((steps < 0).mean(), (steps > 0).mean()) < 0.1 if steps.size > 3 else False
    if dated or is_in_order or "m" in column.sampled[0].lower() or column.words & {"timestamp", "clock"}:
        return True
    raise unreadable(
        f"The column {column.name!r} could hold times of day or durations. Name it as arrival_column or as column.",
        "column",
    )


def _is_at_midnight(column: Column) -> bool:
    return all((split_moment(cell[:LONGEST_VALUE]) or ("", 0))[1] == 0 for cell in column.sampled)


def _durations(sheet: Sheet, free: list[Column]) -> Column:
    candidates = [each for each in free if not _is_label(each)] or free
    with_units = [each for each in candidates if unit_in(each.words)]
    if column := only_one(with_units or candidates, "the durations", "column"):
        return column
    cells = ", ".join(repr(column.cells[0][:40]) for column in sheet.columns[:6])
    raise unreadable(f"No column holds durations or times: line {sheet.lines[0]} has {cells}.", "delimiter")


def _dates(sheet: Sheet, found: dict[str, Column]) -> dict[str, Column]:
    """The date of the times of day, and a start's or an end's own where it has one."""
    if "date" in found or not any(found[role].kind == "clock" for role in MOMENTS if role in found):
        return {}
    dates = [
        each
        for each in sheet.columns
        if each not in found.values()
        and (each.kind == "date" or _is_compact_date(each) or (each.kind == "stamp" and _is_at_midnight(each)))
    ]
    own = {f"{role}_date": each for role in MOMENTS[1:] for each in dates if claims(each.words, role)}
    rest = [each for each in dates if each not in own.values()]
    column = only_one([c for c in rest if claims(c.words, "arrival")] or rest, "the date", "date_column")
    if not dates and (unread := [each for each in sheet.columns if each.words & {"date", "datum"}]):
        raise unreadable(f"The column {unread[0].name!r} holds {unread[0].cells[0][:40]!r}. Write dates as 2024-03-05.")
    return {"date": column or dates[0], **own} if dates else {}


def _group(sheet: Sheet, found: dict[str, Column]) -> dict[str, Column]:
    """Only a column with few distinct values: a web log's `session` is one for each visitor."""
    groups = [each for each in sheet.columns if claims(each.words, "group") and each not in found.values()]
    few = [each for each in groups if 2 * len(set(each.cells)) <= len(each.cells)]
    return {"group": few[0]} if few and "group" not in found else {}
