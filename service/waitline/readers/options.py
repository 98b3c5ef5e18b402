"""A file as a request, the options that settle how to read it, and the report of how it was read."""

import base64
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from waitline.model.base import Frozen
from waitline.model.errors import FieldError, UnreadableFileError
from waitline.model.units import Request

DateOrder = Literal["day_first", "month_first", "year_first"]
DurationUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
Format = Literal["csv", "xlsx", "json_lines", "access_log", "prometheus"]
RowKind = Literal["duration", "customer", "event", "interval", "running_total", "metric", "bucket", "summary"]

ColumnName = Annotated[str, Field(min_length=1, max_length=200)]
ColumnNames = ColumnName | Annotated[tuple[ColumnName, ...], Field(min_length=1, max_length=20)]
"""One column, or several that are added up."""
Condition = Annotated[str, Field(pattern=".:", max_length=400, examples=["status:200"])]
Content = Annotated[
    bytes,
    BeforeValidator(lambda value: base64.b64decode(value) if isinstance(value, str) else value),
    PlainSerializer(lambda value: base64.b64encode(value).decode(), when_used="json"),
]
"""Base64 where a job stores it as JSON."""


class FileRequest(Request):
    """Each option is found from the file itself, unless it is given."""

    content: Content
    """The file."""
    encoding: Annotated[str, Field(max_length=40)] | None = None
    """Such as `utf-8` or `cp1252`."""
    delimiter: Literal[",", ";", "\t", "|", "comma", "semicolon", "tab", "none"] | None = None
    """What separates the columns; `none` for a single column."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark."""
    duration_unit: DurationUnit | None = None
    """The unit of durations written as numbers; else the heading's, as in `AHT (min)`; else `time_unit`.
    `min` reads `3:20` as minutes and seconds, and `h` as hours and minutes."""
    sheet: ColumnName | None = None
    """The sheet of a workbook, by its name or its number from 1."""
    where: Condition | Annotated[tuple[Condition, ...], Field(max_length=50)] | None = None
    """`column:value` keeps only the rows with that value. Repeat it for more columns, or more values of one."""


class RowNote(Frozen):
    """What was wrong with one row."""

    line: int
    """Its line in the file, from 1."""
    reason: str
    """What was wrong."""


class Reading(Frozen):
    """How a file was read."""

    columns: dict[str, str]
    """The heading of the column that was used for each purpose; in a file with no heading, its number from 1.
    Columns that were added up are joined by ` + `."""
    rows_read: int
    """The rows that were used."""
    rows_skipped: list[RowNote]
    """The first 100,000 rows that were not used, but for the heading, a title above it, empty rows, and those that
    `where` left out."""
    heading_line: int | None
    """The line of the heading, if there is one."""
    encoding: str
    """The encoding in which it was read."""
    format: Format = "csv"
    """Its format, once unpacked."""
    sheet: str | None = None
    """The sheet that was read, if it is a workbook."""
    row_kind: RowKind | None = None
    """What one row was taken for."""


def listed(given: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """The values of an option that may be repeated."""
    return (given,) if isinstance(given, str) else given or ()


def unreadable(cause: str, *options: str | None) -> UnreadableFileError:
    """The refusal of a file, blaming each option that could settle it, the likeliest first."""
    return UnreadableFileError(cause, tuple(FieldError(field=option, message=cause) for option in options if option))
