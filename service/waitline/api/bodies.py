"""Reading a request's body, within the limits."""

import asyncio
from collections.abc import AsyncGenerator

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from waitline.api.in_flight import STALL_SECONDS, Hold
from waitline.model.errors import RequestTimeoutError, TooLargeError, UnreadableFileError

Body = bytes | bytearray

_MOST_FORM_FIELDS = 32


async def read_body(request: Request, most_bytes: int, seconds: float, hold: Hold, advice: str = "") -> Body:
    """A body that says it is too large is refused unread, and a chunked one as soon as it passes the limit.

    Only the bytes that have arrived are held, so that callers who announce much and send little keep nobody out.
    """

    def too_large() -> TooLargeError:
        return TooLargeError(f"The body is over the limit of {most_bytes:,} bytes.{advice}", allowed=most_bytes)

    if (announced := int(request.headers.get("content-length", 0))) > most_bytes:
        raise too_large()
    hold.require_room(announced)
    body, now = bytearray(), asyncio.get_running_loop().time
    deadline = now() + seconds
    try:
        while True:
            async with asyncio.timeout_at(min(now() + STALL_SECONDS, deadline)):
                message = await request.receive()
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            body += message.get("body", b"")
            if len(body) > most_bytes:
                raise too_large()
            hold.resize(len(body))
            if not message.get("more_body"):
                return body
    except BaseException as error:
        size = len(body)
        body.clear()  # A traceback can keep this frame for long after its bytes have ceased to be counted.
        if not isinstance(error, TimeoutError):
            raise
        raise RequestTimeoutError(
            f"Only {size:,} bytes of the body came in time. "
            f"It may take {seconds:g} seconds in all, and pause for {min(STALL_SECONDS, seconds):g}."
        ) from None


async def uploaded_file(request: Request, body: Body) -> tuple[Body, list[tuple[str, str]]]:
    """The file, which is the body itself or the one file of a form; and the form's other fields."""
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
