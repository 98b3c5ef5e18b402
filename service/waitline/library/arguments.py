"""From a Python call's keywords to a validated request."""

import os
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from waitline.model.base import Json
from waitline.model.errors import InvalidRequestError
from waitline.model.validation import validate
from waitline.model.work import RequestT
from waitline.operations import Operation

File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]
"""A path, a file's bytes, or an open file."""

FILE_FIELD = "content"

_SCALARS = frozenset({float, int, str, bool, type(None)})


def request_of(operation: Operation[RequestT, Any], files: tuple[File, ...], fields: Mapping[str, Any]) -> RequestT:
    """`files` are the call's positional arguments. Raises `InvalidRequestError`, as the routes do."""
    name = operation.python_name
    if operation.takes_file and len(files) + (FILE_FIELD in fields) != 1:
        raise TypeError(f"{name}() takes one file, then keywords: {name}('calls.csv', time_unit='min')")
    if files and not operation.takes_file:
        raise TypeError(f"{name}() takes keywords only; for a request that is a dict, write {name}(**request)")
    data = {field: plain(value) for field, value in fields.items() if field != FILE_FIELD or not operation.takes_file}
    if operation.takes_file:
        data |= _file_fields(files[0] if files else fields[FILE_FIELD])
    return validate(operation.request, data)


def plain(value: Any) -> Json:
    """Arrays, series, data frames, time spans and timestamps as they would stand in JSON. Models stay as they are."""
    if type(value) in _SCALARS:
        return value
    if isinstance(value, Mapping):
        return {key.item() if isinstance(key, np.generic) else key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [item if type(item) in _SCALARS else plain(item) for item in value]
    if isinstance(value, timedelta):
        return f"{value / timedelta(seconds=1)!r}s"
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        return _from_numpy(value)
    if hasattr(value, "columns") and hasattr(value, "notna"):
        return _records(value)
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def _from_numpy(values: Any) -> Json:
    """`tolist` alone would turn time spans and timestamps into bare counts of nanoseconds."""
    if values.dtype.kind == "m":
        return np.char.add(np.asarray(values / np.timedelta64(1, "s")).astype(str), "s").tolist()
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, unit="us").tolist()
    if values.dtype.kind == "f":
        return values.astype(float).tolist()
    return plain(values.tolist()) if values.dtype.kind == "O" else values.tolist()


def _records(frame: Any) -> list[Json]:
    """A data frame's rows. An empty cell is a field left out."""
    rows = zip(frame.to_dict("records"), frame.notna().to_dict("records"), strict=True)
    return [{column: plain(cell) for column, cell in row.items() if filled[column]} for row, filled in rows]


def _file_fields(file: Any) -> dict[str, Json]:
    if isinstance(file, str) and "\n" in file:
        raise InvalidRequestError.at(FILE_FIELD, "a string is taken as a path; pass a file's text as io.StringIO(text)")
    if isinstance(file, str | os.PathLike):
        return {FILE_FIELD: Path(file).read_bytes()}
    content = file.read() if hasattr(file, "read") else file
    if isinstance(content, str):  # Already decoded, so the encoding that it once had no longer applies.
        return {FILE_FIELD: content.encode(errors="replace"), "encoding": "utf-8"}
    if isinstance(content, bytes | bytearray | memoryview):
        return {FILE_FIELD: bytes(content)}
    raise InvalidRequestError.at(FILE_FIELD, f"give a path, bytes or an open file, not a {type(file).__name__}")
