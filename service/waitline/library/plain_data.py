"""This module converts Python values into the data that a JSON body would hold.

Over HTTP a request is bounded by the size of its body. A Python value is not: a list may contain itself, and a range or
a generator may stand for more numbers than fit in memory. The conversion therefore counts levels and values.
"""

from collections.abc import Iterable, Mapping, Sized
from contextlib import suppress
from datetime import date, time, timedelta
from enum import Enum
from itertools import islice
from typing import Any, SupportsFloat

import numpy as np
from pydantic import BaseModel

from waitline.model.base import Json
from waitline.model.errors import InvalidRequestError, TooLargeError

DEEPEST = 100
"""The most levels of lists and dicts. No request needs so many, and Python's stack holds them with ease."""

_SCALARS = frozenset({float, int, str, bool, type(None)})
_Path = tuple[object, ...]


class PlainData:
    """A converter for the arguments of one call, which may hold `most_values` values in all. Models pass unchanged."""

    def __init__(self, most_values: int) -> None:
        self._most = self._left = most_values

    def convert(self, value: Any, path: _Path) -> Json:
        """Convert one value. Raise `TooLargeError`, or `InvalidRequestError` for what JSON cannot represent."""
        if len(path) > DEEPEST:
            detail = f"{path[0]} is nested more than {DEEPEST} levels deep, or contains itself."
            raise TooLargeError(detail, allowed=DEEPEST)
        if isinstance(value, type):
            raise InvalidRequestError.at(_dotted(path), f"give a value, not the class {value.__name__}")
        if isinstance(value, np.ndarray | np.generic):
            return self._from_numpy(value, path)
        if value is None or isinstance(value, str | int | float | BaseModel):
            return value
        if isinstance(value, Mapping):
            self._count(len(value), path)
            return {self._key(key, path): self.convert(item, (*path, key)) for key, item in value.items()}
        if hasattr(value, "columns") and hasattr(value, "notna"):
            return self.convert(_records(value), path)
        if hasattr(value, "tolist"):
            self._require_room(value, path)
            return self.convert(value.tolist(), path)
        if isinstance(value, Iterable) and not isinstance(value, bytes):
            return self._list(value, path)
        return _scalar(value, path)

    def _list(self, values: Iterable[Any], path: _Path) -> list[Json]:
        self._require_room(values, path)
        items = list(islice(values, self._left + 1))
        self._count(len(items), path)
        return [item if type(item) in _SCALARS else self.convert(item, (*path, i)) for i, item in enumerate(items)]

    def _key(self, key: Any, path: _Path) -> Json:
        if isinstance(name := self.convert(key, path), str | int | float):
            return name
        raise InvalidRequestError.at(_dotted(path), f"a key must be a string, not a {type(key).__name__}")

    def _from_numpy(self, values: Any, path: _Path) -> Json:
        """Convert NumPy values. `tolist` alone would turn time spans and timestamps into bare counts of nanoseconds."""
        self._count(values.size, path)
        if values.dtype.kind == "m":
            return np.char.add(np.asarray(values / np.timedelta64(1, "s")).astype(str), "s").tolist()
        if values.dtype.kind == "M":
            return np.datetime_as_string(values, unit="us").tolist()
        if values.dtype.kind == "f":
            return values.astype(float).tolist()
        return values.tolist() if values.dtype.kind in "biuU" else self.convert(values.tolist(), path)

    def _require_room(self, values: object, path: _Path) -> None:
        """Refuse a collection by its length where it has one, before any of its items is made."""
        try:
            length = len(values) if isinstance(values, Sized) else 0
        except OverflowError:
            length = self._left + 1
        if length > self._left:
            self._count(length, path)

    def _count(self, values: int, path: _Path) -> None:
        self._left -= values
        if self._left < 0:
            detail = f"With {_dotted(path)}, the arguments hold more than {self._most:,} values, which is the limit."
            raise TooLargeError(detail, allowed=self._most)


def _scalar(value: Any, path: _Path) -> Json:
    if isinstance(value, timedelta):
        return f"{value / timedelta(seconds=1)!r}s"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Enum) and type(value.value) in _SCALARS:
        return value.value
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(value, bytes):
            return value.decode()
        if isinstance(value, SupportsFloat):
            return float(value)
    advice = "give a number, a string, a list, a dict or one of Waitline's models"
    raise InvalidRequestError.at(_dotted(path), f"this {type(value).__name__} cannot be read; {advice}")


def _records(frame: Any) -> list[Json]:
    """Return the rows of a data frame. An empty cell is a field left out."""
    rows = zip(frame.to_dict("records"), frame.notna().to_dict("records"), strict=True)
    return [{column: cell for column, cell in row.items() if filled[column]} for row, filled in rows]


def _dotted(path: _Path) -> str:
    return ".".join(map(str, path))
