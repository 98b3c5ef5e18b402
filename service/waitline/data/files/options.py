"""A file as a request, the options that settle how to read it, and the report of how it was read."""

import base64
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from waitline.model.base import Frozen
from waitline.model.errors import FieldError, UnreadableFileError
from waitline.model.limits import Cost
from waitline.model.units import Request, TimeUnit

DateOrder = Literal["day_first", "month_first"]
ColumnName = Annotated[str, Field(min_length=1, max_length=200)]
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
    duration_unit: TimeUnit | None = None
    """The unit of durations written as numbers; else the heading's, as in `AHT (min)`; else `time_unit`.
    `min` reads `3:20` as minutes and seconds, and `h` as hours and minutes."""


class RowNote(Frozen):
    """What was wrong with one row."""

    line: int
    """Its line in the file, from 1."""
    reason: str
    """What was wrong."""


class Reading(Frozen):
    """How a file was read."""

    columns: dict[str, str]
    """The heading of the column that was used for each purpose; in a file with no heading, its number from 1."""
    rows_read: int
    """The rows that were used."""
    rows_skipped: list[RowNote]
    """Every row that was not used, but for the heading, a title above it, and empty rows."""
    heading_line: int | None
    """The line of the heading, if there is one."""
    encoding: str
    """The encoding in which it was read."""


def file_cost(request: FileRequest) -> Cost:
    content = request.content
    rows = max(content.count(b"\n"), content.count(b"\r")) + 1
    return Cost(0.3 + 6e-6 * rows + 1e-7 * len(content), samples=rows - 2 if rows > 2 else 0)


def unreadable(cause: str, option: str | None = None) -> UnreadableFileError:
    """The refusal of a file, blaming the option that would settle it."""
    return UnreadableFileError(cause, (FieldError(field=option, message=cause),) if option else ())
