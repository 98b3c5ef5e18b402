"""Reading a request's body, within the limits."""

import codecs
import re
from collections.abc import AsyncGenerator

import numpy as np
from fastapi import Request
from pydantic_core import from_json
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from waitline.model.base import Json
from waitline.model.errors import MalformedJsonError, TooLargeError, UnreadableFileError

_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_MOST_FORM_FIELDS = 32


async def read_body(request: Request, most_bytes: int, advice: str = "") -> bytes:
    """A body that says it is too large is refused unread, and a chunked one as soon as it passes the limit."""
    pieces, size = [], 0
    if int(request.headers.get("content-length", 0)) <= most_bytes:
        async for piece in request.stream():
            pieces.append(piece)
            if (size := size + len(piece)) > most_bytes:
                break
        else:
            return b"".join(pieces)
    raise TooLargeError(f"The body is over the limit of {most_bytes:,} bytes.{advice}", allowed=most_bytes)


async def uploaded_file(request: Request, body: bytes) -> tuple[bytes, list[tuple[str, str]]]:
    """The file, which is the body itself or the one file of a form; and the form's other fields."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return body, []

    async def pieces() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), 1 << 18):
            yield body[start : start + (1 << 18)]

    parser = MultiPartParser(request.headers, pieces(), max_files=1, max_fields=_MOST_FORM_FIELDS)
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise UnreadableFileError(
            f"The form cannot be read ({error}). Send one file, or the file as the body."
        ) from None
    try:
        fields = [(name, value) for name, value in form.multi_items() if isinstance(value, str)]
        for value in form.values():
            if isinstance(value, UploadFile):
                return await value.read(), fields
    finally:
        await form.close()
    raise UnreadableFileError("The form holds no file. With curl, write -F file=@data.csv or --data-binary @data.csv.")


def decode_json(body: bytes, most_nesting: int) -> Json:
    """NaN and Infinity pass, so that validation can refuse them by their field."""
    if body.count(b"[") + body.count(b"{") > most_nesting and _nesting(body) > most_nesting:
        raise TooLargeError(f"The JSON is nested more than {most_nesting} deep.", allowed=most_nesting)
    try:
        return from_json(body.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        raise MalformedJsonError(f"The body is not JSON in UTF-8: {error}.") from None


def _nesting(body: bytes) -> int:
    brackets = np.frombuffer(_STRINGS.sub(b"", body).translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))
