"""This module finds and reads the column that says which customers were served and which gave up."""

import re
from collections.abc import Sequence

import numpy as np

from waitline.readers.opening import rows_with, values_in
from waitline.readers.options import listed, unreadable
from waitline.readers.requests import LogRequest
from waitline.readers.tables.column import Column, Mask

_YES = frozenset({"1", "1.0", "y", "yes", "true", "t", "ja", "oui"})
_NO = frozenset({"0", "0.0", "n", "no", "false", "f", "nein", "non"})
_PLAINLY_UNSERVED = re.compile(r"(call(er)?[ _]?)?(aban\w*|reneg\w*|lwbs|left without)\b.*|hang", re.I)
_UNSERVED = re.compile(
    rf"{_PLAINLY_UNSERVED.pattern}|(caller[ _])?h[au]ng[ _-]?up|missed|lost|dropped|gave[ _]up|left|aufgelegt"
    r"|(no|not|un)[ _]?(answer(ed)?|served|seen)",
    re.I,
)


def holds_flags(column: Column) -> bool:
    """Return whether a column holds only yes and no. A column of zeros does not count, because they could be times."""
    values = {cell.lower() for cell in column.sampled}
    return values <= _YES | _NO and bool(values - {"0", "0.0"}) and not column.claims("timestamp")


def find_outcome(free: Sequence[Column], request: LogRequest) -> Column | None:
    if request.unserved:
        value = listed(request.unserved)[0]
        holding = [each for each in free if rows_with(each, value).any()]
        if len(holding := [each for each in holding if each.claims("outcome")] or holding) != 1:
            raise unreadable(f"{len(holding)} columns have {value!r}. Name one with outcome_column.", "outcome_column")
        return holding[0]
    for column in free:
        if holds_flags(column):
            if column.claims("abandoned", "answered"):
                return column
        elif column.kind == "text" and column.claims("outcome"):
            if column.each(lambda cell: bool(_UNSERVED.fullmatch(cell)), np.bool_).any():
                return column
        elif any(map(_PLAINLY_UNSERVED.fullmatch, column.sampled)):
            return column
    return None


def marked_unserved(column: Column, request: LogRequest) -> Mask:
    if request.unserved:
        rows: Mask = np.any([rows_with(column, value) for value in listed(request.unserved)], axis=0)
    elif holds_flags(column) and column.claims("abandoned", "answered"):
        return column.each(lambda cell: cell.lower() in (_YES if column.claims("abandoned") else _NO), np.bool_)
    else:
        rows = column.each(lambda cell: bool(_UNSERVED.fullmatch(cell)), np.bool_)
    if not rows.any():
        cause = f"The column {column.name!r} has {values_in(column)}. Give as unserved the one for those who left."
        raise unreadable(cause, "unserved")
    return rows
