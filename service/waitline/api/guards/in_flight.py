"""This module limits the memory that one API process spends on bodies being received and answers being sent."""

import asyncio
from contextlib import suppress
from functools import cache
from typing import Self

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from waitline.model.errors import QueueFullError

UNCOUNTED_BYTES = 1 << 16
"""Bodies and answers up to this size are not counted, so they are never refused. The server buffers as much anyway."""
STALL_SECONDS = 20.0
"""The longest that a caller may go without sending a byte of a body, or without reading a piece of an answer."""

_PIECE = 1 << 18


class BytesInFlight:
    """The total of the bytes that are held.

    A single body or answer always fits, because other limits bound its size.
    """

    def __init__(self, most: int) -> None:
        self.most = most
        self.held = 0

    def hold(self) -> "Hold":
        return Hold(self)

    def response(self, body: bytes, media_type: str) -> Response:
        """Return a response for this body. Raise `QueueFullError` if other requests already hold too many bytes."""
        if len(body) <= UNCOUNTED_BYTES:
            return _SmallResponse(body, media_type)
        hold = self.hold()
        hold.resize(len(body))
        return _LargeResponse(body, media_type, hold)


class Hold:
    """The bytes that one request holds, which are released at the end of its `with` block."""

    def __init__(self, total: BytesInFlight) -> None:
        self._total = total
        self._size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._total.held -= self._size

    def require_room(self, size: int) -> None:
        if size > UNCOUNTED_BYTES and (others := self._total.held - self._size) and others + size > self._total.most:
            raise QueueFullError(
                f"Other large requests hold {others:,} of the {self._total.most:,} bytes that may be in flight, "
                f"and this needs {size:,}. Try again shortly."
            )

    def resize(self, size: int) -> None:
        if size > UNCOUNTED_BYTES:
            self.require_room(size)
            self._total.held += size - self._size
            self._size = size


class _SmallResponse(Response):
    """A response with cached headers. Starlette's own takes a noticeable time beside the solving of a small queue."""

    status_code, background = 200, None

    def __init__(self, body: bytes, media_type: str) -> None:
        self.body = body
        self.raw_headers = [(b"content-length", b"%d" % len(body)), _content_type(media_type)]


@cache
def _content_type(media_type: str) -> tuple[bytes, bytes]:
    return b"content-type", Response(media_type=media_type).headers["content-type"].encode()


class _LargeResponse(Response):
    """A response that is sent in pieces, so that a caller who stops reading cannot make the server keep all of it."""

    def __init__(self, body: bytes, media_type: str, hold: Hold) -> None:
        super().__init__(body, media_type=media_type)
        self._hold = hold

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._hold, suppress(TimeoutError):  # The server closes the connection of an unfinished reply.
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            for start in range(0, len(self.body), _PIECE):
                piece, more = self.body[start : start + _PIECE], start + _PIECE < len(self.body)
                async with asyncio.timeout(STALL_SECONDS):
                    await send({"type": "http.response.body", "body": piece, "more_body": more})
