"""The rows of a result are stored in pages, which are compressed JSON arrays of at most a thousand rows.

An index lists the pages, so that any range of rows can be served without reading the rest.
"""

import zlib
from collections.abc import Iterator, Sequence

from pydantic_core import from_json, to_json

from waitline.model.base import Json

PAGE_ROWS = 1000
INDEX = "index"

Index = list[tuple[str, int]]
"""Each page's name and number of rows, in the table's order."""


def cut(rows: Sequence[Json], prefix: str) -> tuple[Index, dict[str, bytes]]:
    """Cut rows into pages whose names start with `prefix`, and return their index and the pages."""
    parts = {f"{prefix}:{first}": rows[first : first + PAGE_ROWS] for first in range(0, len(rows), PAGE_ROWS)}
    stored = {name: zlib.compress(to_json(part, inf_nan_mode="null"), level=1) for name, part in parts.items()}
    return [(name, len(part)) for name, part in parts.items()], stored


def text(page: bytes) -> bytes:
    """Return a page's rows as the text of a JSON array."""
    return zlib.decompress(page)


def rows(page: bytes) -> list[Json]:
    parsed: list[Json] = from_json(text(page))
    return parsed


def covering(index: Index, offset: int, limit: int | None) -> Iterator[tuple[str, slice | None]]:
    """Yield the pages that hold these rows, each with the slice of it that is wanted, or `None` for all of it."""
    first = 0
    for name, count in index:
        start, stop = max(offset - first, 0), count if limit is None else min(offset + limit - first, count)
        if start < stop:
            yield name, None if stop - start == count else slice(start, stop)
        first += count
