"""What a cell looks like, before anything is known of its column."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from waitline.data.files.timestamps import is_date, split_moment
from waitline.model.units import UNIT_OF

Kind = Literal["number", "clock", "date", "stamp", "text", "empty"]
"""A `clock` is a time of day or a duration such as 0:02:30, and a `stamp` is a date with a time."""

NUMBER = re.compile(r"([-+\u2212]?)([.,]?\d[\d.,'\u2019 \u00a0\u202f]*)(e[-+]?\d+)?\s?([a-z]*)", re.ASCII | re.I)
MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"})
LONGEST_VALUE = 64


def kind_of(cell: str) -> Kind:
    if cell.lower() in MISSING:
        return "empty"
    if len(cell) > LONGEST_VALUE:
        return "text"
    if moment := split_moment(cell):
        return "clock" if not moment[0] else "stamp" if is_date(moment[0]) else "text"
    if is_date(cell) and not cell.isdigit():
        return "date"
    number = NUMBER.fullmatch(cell)
    return "number" if number and (not number[4] or number[4].lower() in UNIT_OF) else "text"


def usual_kind(cells: Iterable[str]) -> Kind:
    """The kind of value in a column. A few values among much text, or among headings alone, make none."""
    kinds = Counter(map(kind_of, cells))
    words, _ = kinds.pop("text", 0), kinds.pop("empty", 0)
    if not kinds or kinds.total() < words:
        return "text" if words else "empty"
    return "stamp" if kinds["stamp"] and kinds["date"] else kinds.most_common(1)[0][0]
