"""This module turns the arguments of a Python call into a validated request."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, TypeAlias

from waitline.library.plain_data import PlainData
from waitline.model.base import Json
from waitline.model.errors import InvalidRequestError
from waitline.model.limits import JOB_LIMITS, Limits
from waitline.model.validation import validate
from waitline.model.work import RequestT
from waitline.operations import Operation
from waitline.readers.options import FILE_FIELD

File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]
"""A path, a file's bytes, or an open file."""


_VALUES_PER_SAMPLE = 3
"""A customer of a trace has two values, which leaves room for the rest of a request at the limit on samples."""


def request_of(
    operation: Operation[RequestT, Any], files: tuple[File, ...], fields: Mapping[str, Any], limits: Limits = JOB_LIMITS
) -> RequestT:
    """Build a request from a call's positional `files` and its keywords. It raises the same errors as a route."""
    name = operation.python_name
    if operation.takes_file and len(files) + (FILE_FIELD in fields) != 1:
        raise TypeError(f"{name}() takes one file, then keywords: {name}('calls.csv', time_unit='min')")
    if files and not operation.takes_file:
        raise TypeError(f"{name}() takes keywords only; for a request that is a dict, write {name}(**request)")
    plain = PlainData(_VALUES_PER_SAMPLE * max(limits.samples, limits.points, JOB_LIMITS.samples))
    keywords = (field for field in fields if field != FILE_FIELD or not operation.takes_file)
    data = {field: plain.convert(fields[field], (field,)) for field in keywords}
    if operation.takes_file:
        data |= _file_fields(files[0] if files else fields[FILE_FIELD])
    return validate(operation.request, data)


def _file_fields(file: Any) -> dict[str, Json]:
    if isinstance(file, str) and "\n" in file:
        raise InvalidRequestError.at(FILE_FIELD, "a string is taken as a path; pass a file's text as io.StringIO(text)")
    if isinstance(file, str | os.PathLike):
        return {FILE_FIELD: Path(file).read_bytes()}
    content = file.read() if hasattr(file, "read") else file
    if isinstance(content, str):  # The text is already decoded, so its original encoding no longer applies.
        return {FILE_FIELD: content.encode(errors="replace"), "encoding": "utf-8"}
    if isinstance(content, bytes | bytearray | memoryview):
        return {FILE_FIELD: bytes(content)}
    raise InvalidRequestError.at(FILE_FIELD, f"give a path, bytes or an open file, not a {type(file).__name__}")
