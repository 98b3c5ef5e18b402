"""Text as columns: the delimiter, the heading and the rows below it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest

from waitline.data.files.headings import is_known, unit_in, words_of
from waitline.data.files.kinds import Kind, kind_of, usual_kind
from waitline.data.files.options import FileRequest, Reading, RowNote, unreadable
from waitline.data.files.text import decode
from waitline.model.validation import quoted, suggest

MOST_COLUMNS = 1000

_ONE_COLUMN = "\x1f"
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "none": _ONE_COLUMN}
_DECLARED = re.compile(r'"?sep=([^\r\n\x00"])"?(?=[\r\n])', re.I)
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average|avg|mean):?", re.I)
_SNIFFED = 200

Row = tuple[int, list[str]]
"""Its line, and its cells."""


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    heading: str
    cells: list[str]

    @property
    def name(self) -> str:
        return self.heading or str(self.number)

    @cached_property
    def words(self) -> frozenset[str]:
        return words_of(self.heading)

    @cached_property
    def sampled(self) -> list[str]:
        return self.cells[:: len(self.cells) // _SNIFFED + 1]

    @cached_property
    def kind(self) -> Kind:
        return usual_kind(self.sampled)


@dataclass(frozen=True)
class Sheet:
    columns: list[Column]
    lines: list[int]
    """The line of each row."""
    left_out: dict[int, str]
    """By line, why a row is in no column."""
    heading_line: int | None
    delimiter: str
    encoding: str
    warnings: list[str]
    """What reading had to assume. Readers of its columns add to it."""

    def named(self, name: str, option: str) -> Column:
        """The column with this heading, in any case and spacing, or with this number."""
        for is_same in (lambda c: c.heading == name), (lambda c: c.words and c.words == words_of(name)):
            if len(found := list(filter(is_same, self.columns))) == 1:
                return found[0]
            if found:
                raise unreadable(f"{len(found)} columns are headed {quoted(name)}. Give {option} as a number.", option)
        if numbered := [column for column in self.columns if str(column.number) == name.strip()]:
            return numbered[0]
        hint = suggest(name, [column.name[:80] for column in self.columns[:40]])
        raise unreadable(f"The {option} {quoted(name)} is not in the file; {hint}", option)

    def reading(self, used: dict[str, Column], faults: dict[int, str]) -> Reading:
        """`faults` says, by the row's position, why it was not used. Refuses a file that is mostly faults."""
        skipped = sorted((self.left_out | {self.lines[row]: reason for row, reason in faults.items()}).items())
        if len(skipped) > (read := len(self.lines) - len(faults)) + 1 or not read:
            line, reason = skipped[0]
            raise unreadable(f"Only {read:,} of {read + len(skipped):,} rows can be read. On line {line}, {reason}.")
        if skipped:
            rows = "1 row was" if len(skipped) == 1 else f"{len(skipped):,} rows were"
            self.warnings.append(f"{rows} skipped, first line {skipped[0][0]}: {skipped[0][1]}. See rows_skipped.")
        return Reading(
            columns={role: column.name for role, column in used.items()},
            rows_read=read,
            rows_skipped=[RowNote(line=line, reason=reason) for line, reason in skipped],
            heading_line=self.heading_line,
            encoding=self.encoding,
        )


def read_sheet(request: FileRequest, may_be_one_column: bool, most_rows: int | None = None) -> Sheet:
    text, encoding = decode(request.content, request.encoding)
    warnings: list[str] = []
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    given = request.delimiter or (declared[1] if declared else None)
    delimiter = _DELIMITERS.get(given, given) if given else _delimiter(text, may_be_one_column, warnings)
    rows = list(islice(_rows(text, delimiter, warnings), most_rows))
    if not rows:
        raise unreadable("The file is empty.")
    place = _heading_place(rows[:_SNIFFED])
    heading, body = ([], rows) if place is None else (rows[place][1], rows[place + 1 :])
    if heading and body and _holds_units(body[0][1]):
        heading = [f"{name} {unit}".strip() for name, unit in zip_longest(heading, body.pop(0)[1], fillvalue="")]
    width = len(heading) or Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    left_out = {line: reason for line, cells in body if (reason := _misfit(cells, width))}
    if not (body := [row for row in body if row[0] not in left_out]):
        cause = "".join(f" On line {line}, {reason}." for line, reason in islice(left_out.items(), 1))
        raise unreadable(f"The file has no rows of data.{cause}", "delimiter" if cause else None)
    if width > MOST_COLUMNS or width * len(body) > 20 * len(text):
        raise unreadable(f"The file has {width:,} columns, which is too many. Put each record on its own line.")
    columns = [
        Column(index + 1, heading[index] if heading else "", [c[index] if index < len(c) else "" for _, c in body])
        for index in range(width)
    ]
    heading_line = None if place is None else rows[place][0]
    return Sheet(columns, [line for line, _ in body], left_out, heading_line, delimiter, encoding, warnings)


def _rows(text: str, delimiter: str, warnings: list[str]) -> Iterator[Row]:
    """Without the empty ones."""
    reader, line = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and not any("in quotes" in warning for warning in warnings):
                if text.count('"') % 2:
                    raise unreadable(f"A quotation mark on line {line} is never closed. Close or remove it.")
                warnings.append(f"Lines {line} to {reader.line_num} are one row, since a cell in quotes spans them.")
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise unreadable(f"A cell on line {line} does not end. Check its quotes, and the delimiter.") from None


def _delimiter(text: str, may_be_one_column: bool, warnings: list[str]) -> str:
    """Commas come last, since they also stand in numbers and dates."""
    start = text[: 1 << 18]
    for delimiter in "\t;|,":
        lines = [line for line in start.splitlines() if line.strip(f"{delimiter} \t")][:_SNIFFED]
        splits = [delimiter in re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]
        if splits and 2 * sum(splits) >= len(splits):
            is_one = delimiter == "," and may_be_one_column and _commas_are_inside_values(lines, warnings)
            return _ONE_COLUMN if is_one else delimiter
    return _ONE_COLUMN


def _commas_are_inside_values(lines: list[str], warnings: list[str]) -> bool:
    """As in one column with decimal commas."""
    inside = re.compile(r"[-+]?(\d{1,3}(,\d{3})+(\.\d+)?|[\d.'\s]*\d,\d+(e[-+]?\d+)?|\d[^,]*)\s?[a-z]*", re.I)
    whole = [bool(inside.fullmatch(line.strip())) or kind_of(line.strip()) in ("clock", "stamp") for line in lines]
    if 2 * sum(whole) < len(lines):
        return False
    if whole[0]:
        warnings.append("With no heading to tell, the commas were taken as part of one column's values.")
    return whole[0] or "," not in lines[whole.index(True) - 1]


def _heading_place(rows: list[Row]) -> int | None:
    """Of the rows above the first full row of values, the last that names the most."""
    body = rows[len(rows) // 2 :] if len(rows) < 20 else rows
    width = min(max(len(cells) for _, cells in body), MOST_COLUMNS)
    kinds = [usual_kind(cells[index] for _, cells in body if index < len(cells)) for index in range(width)]
    valued = [index for index, kind in enumerate(kinds) if kind not in ("text", "empty")]
    best: tuple[int, int, int] | None = None
    for place, (_, cells) in enumerate(rows):
        found = [kind_of(cells[index]) if index < len(cells) else "empty" for index in valued or range(width)]
        if 2 * sum(kind == kinds[index] for index, kind in zip(valued, found, strict=False)) > len(valued):
            return best and best[2]
        if "text" in found and set(found) <= {"text", "empty"}:
            best = max(best or (0, 0, 0), (found.count("text"), sum(map(is_known, cells)) > 0, place))
    return 0 if best else None


def _holds_units(cells: list[str]) -> bool:
    """As the second row of a heading does."""
    return all(kind_of(cell) in ("text", "empty") for cell in cells) and any(unit_in(words_of(c)) for c in cells)


def _misfit(cells: list[str], width: int) -> str | None:
    if len(cells) > width and any(cells[width:]):
        return f"it has {len(cells)} cells where {width} are expected"
    if cells[0].startswith("#") and not any(cells[1:]):
        return "it is a comment"
    return "it is a total" if _TOTAL.fullmatch(cells[0]) else None
