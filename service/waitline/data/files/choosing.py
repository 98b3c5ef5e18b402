"""Choosing among the columns that might serve one purpose."""

from collections.abc import Sequence

from waitline.data.files.headings import only_counts_rows
from waitline.data.files.options import unreadable
from waitline.data.files.table import Column


def only_one(candidates: Sequence[Column], purpose: str, option: str) -> Column | None:
    if len(candidates) > 1:
        names = ", ".join(repr(column.name[:80]) for column in candidates[:8])
        raise unreadable(f"Any of the columns {names} could hold {purpose}. Name one with {option}.", option)
    return candidates[0] if candidates else None


def holds_row_numbers(column: Column) -> bool:
    counts_up = len(column.cells) > 2 and column.cells[0] in ("0", "1") and not column.words
    return only_counts_rows(column.words) or (
        counts_up and all(cell == str(n) for n, cell in enumerate(column.cells, int(column.cells[0])))
    )
