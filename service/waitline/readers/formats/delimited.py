"""This module reads CSV files, and detects which of the usual delimiters they use."""

import csv
import re
from collections.abc import Iterator
from itertools import chain

from waitline.readers.formats.text import LONGEST_ROW, Text
from waitline.readers.options import unreadable
from waitline.readers.tables.cells import kind_of
from waitline.readers.tables.column import LONGEST_CELL, SAMPLED_ROWS
from waitline.readers.tables.layout import table_below_heading
from waitline.readers.tables.table import Row, Source, Table

_ONE_COLUMN = "\x1f"
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "none": _ONE_COLUMN}
_DECLARED = re.compile(r'"?sep=([^\r\n\x00"])"?(?=[\r\n])', re.I)


def read_delimited(text: Text, given: str | None, may_be_one_column: bool) -> Table:
    source, lines = Source("csv", len(text.content), text.encoding), text.lines()
    if declared := _DECLARED.match(text.start):
        lines = chain([next(lines)[declared.end() :]], lines)
        given = given or declared[1]
    source.delimiter = (
        _DELIMITERS.get(given, given) if given else _delimiter(text.start, may_be_one_column, source.warnings)
    )
    return table_below_heading(_rows(text, lines, source), source)


def _rows(text: Text, lines: Iterator[str], source: Source) -> Iterator[Row]:
    """Yield the rows that are not empty, each with the number of its first line."""
    line, length, has_spanned = 1, 0, False

    def bounded() -> Iterator[str]:
        nonlocal length
        for each in lines:
            if (length := length + len(each)) > 2 * LONGEST_ROW:
                raise csv.Error
            yield each

    reader = csv.reader(bounded(), delimiter=source.delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > line and not has_spanned:
                if sum(piece.count('"') for piece in text.pieces()) % 2:
                    raise unreadable(f"A quotation mark on line {line} is never closed. Close or remove it.")
                source.warnings.append(
                    f"Lines {line} to {reader.line_num} are one row, since a cell in quotes spans them."
                )
                has_spanned = True
            cells = (
                [cell.strip()[:LONGEST_CELL] for cell in cells]
                if length > LONGEST_CELL
                else list(map(str.strip, cells))
            )
            if any(cells):
                yield line, cells
            line, length = reader.line_num + 1, 0
    except csv.Error:
        raise unreadable(
            f"A cell on line {line} does not end. Check its quotes, and the delimiter.", "delimiter"
        ) from None


def _delimiter(start: str, may_be_one_column: bool, warnings: list[str]) -> str:
    """Detect the delimiter. The comma is tried last, because it also occurs inside numbers and dates."""
    for delimiter in "\t;|,":
        lines = [line for line in start.splitlines() if line.strip(f"{delimiter} \t")][:SAMPLED_ROWS]
        splits = [delimiter in re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]
        if splits and 2 * sum(splits) >= len(splits):
            is_one = delimiter == "," and may_be_one_column and _commas_are_inside_values(lines, warnings)
            return _ONE_COLUMN if is_one else delimiter
    return _ONE_COLUMN


def _commas_are_inside_values(lines: list[str], warnings: list[str]) -> bool:
    """Return whether the file is a single column whose values contain commas, such as decimal commas."""
    inside = re.compile(r"[-+]?(\d{1,3}(,\d{3})+(\.\d+)?|[\d.'\s]*\d,\d+(e[-+]?\d+)?|\d[^,]*)\s?[a-z]*", re.I)
    times = {line for line in lines if kind_of(line.strip()) in ("clock", "timestamp")}
    if len({len(line.partition(",")[2].strip()) for line in times if re.search(r":\d\d,\d+\s*$", line)}) > 1:
        return False  # If these were fractions of a second, they would all have the same length.
    whole = [line in times or bool(inside.fullmatch(line.strip())) for line in lines]
    if 2 * sum(whole) < len(lines):
        return False
    if whole[0]:
        warnings.append("With no heading to tell, the commas were taken as part of one column's values.")
    return whole[0] or "," not in lines[whole.index(True) - 1]
