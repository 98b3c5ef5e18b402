"""This module opens a file as a table. It unpacks the file, detects its format, and applies the `where` filter."""

from collections import defaultdict
from itertools import islice

import numpy as np

from waitline.model.validation import quoted
from waitline.readers.formats.access_log import is_access_log, read_access_log
from waitline.readers.formats.delimited import read_delimited
from waitline.readers.formats.json_lines import is_json, read_json_lines
from waitline.readers.formats.packing import is_workbook, unpacked
from waitline.readers.formats.prometheus import is_prometheus, read_prometheus
from waitline.readers.formats.text import as_text
from waitline.readers.formats.workbook import read_workbook
from waitline.readers.options import FileRequest, decimal_mark, listed, unreadable
from waitline.readers.tables.column import SAMPLED_ROWS, Column, Mask
from waitline.readers.tables.table import Table

_LINES_OF_A_LAYOUT = 2000


def read_table(request: FileRequest, may_be_one_column: bool = True) -> Table:
    """Read a file in any supported format. If the request gives a `delimiter`, the file is read as CSV."""
    table = _whole_table(request, may_be_one_column, None)
    wanted: dict[Column, list[str]] = defaultdict(list)
    for condition in listed(request.where):
        column, value = _split(table, condition)
        wanted[column].append(value)
    rows = np.ones(table.size, np.bool_)
    for column, values in wanted.items():
        rows &= np.any([_rows_that_must_be_there(column, value) for value in values], axis=0)
    if not rows.any():
        raise unreadable("No row meets every condition of where.", "where")
    return table.kept(rows)


def first_rows(request: FileRequest, may_be_one_column: bool = True) -> Table | None:
    """Read enough of a long file to check its layout.

    Return None for a workbook, or if `where` needs the whole file.
    """
    if request.where or is_workbook(unpacked(request.content)):
        return None
    return _whole_table(request, may_be_one_column, _LINES_OF_A_LAYOUT)


def _whole_table(request: FileRequest, may_be_one_column: bool, most_lines: int | None) -> Table:
    content, mark = unpacked(request.content), decimal_mark(request)
    if is_workbook(content):
        for option in "encoding", "delimiter":
            if getattr(request, option):
                raise unreadable(f"This is a workbook, which has no {option}. Leave that out.", option)
        return read_workbook(content, request.sheet, mark)
    if request.sheet:
        raise unreadable("This is not a workbook, so it has no sheet. Leave that out.", "sheet")
    text = as_text(content, request.encoding, most_lines)
    lines = list(islice(filter(str.strip, text.start.splitlines()), SAMPLED_ROWS))
    if lines and not request.delimiter:
        if is_json(lines):
            return read_json_lines(text, mark)
        if is_access_log(lines):
            return read_access_log(text, request.duration_unit)
        if is_prometheus(lines):
            return read_prometheus(text)
    return read_delimited(text, request.delimiter, may_be_one_column)


def _split(table: Table, condition: str) -> tuple[Column, str]:
    """Split a condition at the first colon that ends a column's name. Headings and values may both contain colons."""
    for at in (at for at, char in enumerate(condition) if char == ":"):
        if column := table.find(condition[:at], "where"):
            return column, condition[at + 1 :]
    name, _, value = condition.partition(":")
    return table.named(name, "where"), value


def _rows_that_must_be_there(column: Column, value: str) -> Mask:
    if not (rows := rows_with(column, value)).any():
        raise unreadable(
            f"The column {column.name!r} has {values_in(column)}, so where cannot keep {quoted(value)}.", "where"
        )
    return rows


def rows_with(column: Column, value: str) -> Mask:
    """Return a mask of the rows that have this value, ignoring letter case."""
    wanted = value.strip().casefold()
    return column.each(lambda cell: cell.casefold() == wanted, np.bool_)


def values_in(column: Column) -> str:
    """List a column's first few distinct values, for a message."""
    values = list(dict.fromkeys([*next(column.blocks()), *column.sampled]))
    return ", ".join(map(quoted, values[:8])) + " and more" * (len(values) > 8)
