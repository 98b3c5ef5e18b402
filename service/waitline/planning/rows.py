"""Flat rows, in which a failure stays in its own row, and the warnings that sum them up."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from waitline.analytics import Solved
from waitline.model.errors import WaitlineError
from waitline.model.system import System
from waitline.planning.budget import OverBudgetError
from waitline.planning.columns import Columns

Cell: TypeAlias = int | float | str | None
Row: TypeAlias = dict[str, Cell]

STATUS_COLUMNS = ("accuracy", "error", "note")
_MOST_KINDS_OF_NOTE = 10


def record_solution(row: Row, columns: Columns, system: System, solved: Solved) -> None:
    """Fill a row from a solved queue."""
    values, remarks = columns.read(system, solved.solution)
    row.update(values)
    approximation = solved.solution.approximation
    row["accuracy"] = "approximate" if approximation else "exact"
    if approximation or remarks:
        add_note(row, [f"Approximate: {approximation}", *remarks] if approximation else remarks)


def record_failure(row: Row, error: WaitlineError) -> None:
    """Put a refusal in its row, unless it is one that ends the whole request."""
    if isinstance(error, OverBudgetError):
        raise error
    row["error"] = error.code
    add_note(row, [error.detail])


def add_note(row: Row, sentences: Sequence[str]) -> None:
    row["note"] = " ".join(dict.fromkeys(str(each) for each in (row["note"], *sentences) if each)) or None


def summary(rows: Iterable[Row], noun: str, place: Callable[[Row], str]) -> list[str]:
    """One warning for each kind of failure and each distinct note: how many rows have it, and the first of them."""
    firsts: dict[Cell, Row] = {}
    counts: dict[Cell, int] = {}
    total = others = 0
    for row in rows:
        total += 1
        if not (kind := row["error"] or row["note"]):
            continue
        if kind in firsts or row["error"] or len(firsts) < _MOST_KINDS_OF_NOTE:
            firsts.setdefault(kind, row)
            counts[kind] = counts.get(kind, 0) + 1
        else:
            others += 1
    warnings = []
    for kind, row in firsts.items():
        where = place(row) if counts[kind] == 1 else f"{counts[kind]:,} of {total:,} {noun}, first {place(row)}"
        failed = f" ({kind})" if row["error"] else ""
        warnings.append(f"At {where}{failed}: {row['note']}")
    return [*warnings, f"{others:,} more {noun} have a note of their own in their row."] if others else warnings
