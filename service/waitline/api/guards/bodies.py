"""This module reads a request's body within the limits on its size and its time, and extracts an uploaded file."""

import asyncio
from collections.abc import AsyncGenerator, Callable

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect
from starlette.types import Message

from waitline.api.guards.in_flight import STALL_SECONDS, Hold
from waitline.model.errors import RequestTimeoutError, TooLargeError, UnreadableFileError

Body = bytes | bytearray

BODY_ARRIVED = "body_arrived"
"""The key that is set in a request's state once its whole body is there. Such a body is read without a timer."""

_MOST_FORM_FIELDS = 32


async def read_body(request: Request, most_bytes: int, seconds: float, hold: Hold) -> Body:
    """Read a body. One that declares too large a size is refused unread, and a chunked one when it passes the limit.

    Only the bytes that have arrived count as held, so a caller who declares much and sends little blocks nobody.
    """
    if BODY_ARRIVED in request.scope.get("state", ()):
        whole, _ = _piece(await request.receive())
        _take(len(whole), most_bytes, hold.resize)
        return whole
    _take(int(request.headers.get("content-length", 0)), most_bytes, hold.require_room)
    body, more, now = bytearray(), True, asyncio.get_running_loop().time
    deadline = now() + seconds
    try:
        while more:
            async with asyncio.timeout_at(min(now() + STALL_SECONDS, deadline)):
                piece, more = _piece(await request.receive())
            _take(len(body) + len(piece), most_bytes, hold.resize)
            body += piece
    except BaseException as error:
        size = len(body)
        body.clear()  # A traceback can keep this frame alive long after its bytes have stopped being counted.
        if not isinstance(error, TimeoutError):
            raise
        raise RequestTimeoutError(
            f"Only {size:,} bytes of the body came in time. "
            f"It may take {seconds:g} seconds in all, and pause for {min(STALL_SECONDS, seconds):g}."
        ) from None
    return body


def _piece(message: Message) -> tuple[bytes, bool]:
    if message["type"] == "http.disconnect":
        raise ClientDisconnect
    return message.get("body", b""), message.get("more_body", False)


def _take(size: int, most_bytes: int, make_room: Callable[[int], None]) -> None:
    if size > most_bytes:
        refusal = TooLargeError(f"The body is over the limit of {most_bytes:,} bytes.", allowed=most_bytes)
        refusal.size = size
        raise refusal
    make_room(size)


async def uploaded_file(request: Request, body: Body) -> tuple[Body, list[tuple[str, str]]]:
    """Return the file, which is the body itself or the one file of a form, and the other fields of the form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return body, []

    async def pieces() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), 1 << 18):
            yield bytes(body[start : start + (1 << 18)])
            await asyncio.sleep(0)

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
