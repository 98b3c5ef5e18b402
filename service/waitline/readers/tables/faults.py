"""A `Fault` marks the rows that have one problem. Its message is built only for the rows that an answer lists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from waitline.model.validation import quoted
from waitline.readers.options import RowNote
from waitline.readers.tables.cells import MISSING
from waitline.readers.tables.column import Column, Indices, Mask

MOST_LISTED = 100_000


class Fault(NamedTuple):
    """One thing that is wrong with some rows."""

    rows: Mask
    reason: Callable[[int], str]
    """A function that describes the problem in one of those rows."""
    option: str | None = None
    """The option that could settle the problem, if most rows have it."""
    advice: str = ""


@dataclass
class LeftOut:
    """The lines of a file that did not become rows of its table."""

    count: int = 0
    listed: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, reason: str) -> None:
        self.count += 1
        if self.count <= MOST_LISTED:
            self.listed.append((line, reason))


def unread(column: Column, rows: Mask, expected: str, option: str | None, advice: str = "") -> Fault:
    """Return the fault of the cells in a column that gave no value."""

    def reason(row: int) -> str:
        cell, where = column.cell(row), f"the column {quoted(column.name)}"
        return f"{where} has no value" if cell.lower() in MISSING else f"{quoted(cell)} in {where} is not {expected}"

    return Fault(rows, reason, option, advice)


def faulty(faults: Sequence[Fault], size: int) -> Mask:
    """Return a mask of the rows that have any of these faults."""
    rows = np.zeros(size, np.bool_)
    for fault in faults:
        rows |= fault.rows
    return rows


def notes(lines: Indices, faults: Sequence[Fault], left_out: Sequence[tuple[int, str]] = ()) -> list[RowNote]:
    """List the faulty rows in the order of the file. A row with several faults is listed once, for the first."""
    rows = np.flatnonzero(faulty(faults, lines.size))[:MOST_LISTED].tolist()
    found = [(int(lines[row]), next(fault for fault in faults if fault.rows[row]).reason(row)) for row in rows]
    return [RowNote(line=line, reason=reason) for line, reason in sorted([*left_out, *found])[:MOST_LISTED]]
