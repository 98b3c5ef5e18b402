"""This module finds the heading among the rows of a CSV file or a sheet, and drops titles, comments and totals."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest

from waitline.readers.options import unreadable
from waitline.readers.tables.cells import kind_of, usual_kind
from waitline.readers.tables.column import SAMPLED_ROWS
from waitline.readers.tables.headings import is_known, unit_in, words_of
from waitline.readers.tables.table import MOST_COLUMNS, Row, Source, Table, require_few_columns, table_of_rows

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average|avg|mean):?", re.I)


def table_below_heading(rows: Iterator[Row], source: Source) -> Table:
    """Build a table from rows that are not empty. A title above the heading is skipped, and the heading is optional."""
    first = [(line, cells[: 20 * MOST_COLUMNS]) for line, cells in islice(rows, SAMPLED_ROWS)]
    if not first:
        raise unreadable("The file is empty.")
    place = _heading_place(first)
    heading, body = ([], first) if place is None else (first[place][1], first[place + 1 :])
    source.heading_line = None if place is None else first[place][0]
    if heading and body and _holds_units(body[0][1]):
        heading = [f"{name} {unit}".strip() for name, unit in zip_longest(heading, body.pop(0)[1], fillvalue="")]
    width = len(heading) or Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    require_few_columns(width, 0, source)
    return table_of_rows(heading or [""] * width, _fitting(chain(body, rows), width, source), source)


def _fitting(rows: Iterable[Row], width: int, source: Source) -> Iterator[Row]:
    for line, cells in rows:
        if reason := _misfit(cells, width):
            source.left_out.add(line, reason)
        else:
            yield line, cells if len(cells) == width else cells[:width] + [""] * (width - len(cells))


def _heading_place(rows: list[Row]) -> int | None:
    """Return the index of the heading: the last row with the most names above the first full row of values."""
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
    """Return whether a row holds only text and names a unit, as the second row of a heading does."""
    return all(kind_of(cell) in ("text", "empty") for cell in cells) and any(unit_in(words_of(c)) for c in cells)


def _misfit(cells: list[str], width: int) -> str | None:
    if len(cells) > width and any(cells[width:]):
        return f"it has {len(cells)} cells where {width} are expected"
    if cells[0].startswith("#") and not any(cells[1:]):
        return "it is a comment"
    return "it is a total" if _TOTAL.fullmatch(cells[0]) else None
