"""`Result` streams a finished job's answer from Redis piece by piece, so that it is never in memory as a whole."""

from collections.abc import AsyncIterator
from typing import Any

from pydantic_core import from_json, to_json

from waitline.jobs import ledger, pages
from waitline.jobs.link import Link
from waitline.model.base import Json
from waitline.model.errors import NotFoundError

PIECE = 1 << 20


class Result:
    """The answer of a job. In its methods, `offset` and `limit` choose rows of a table, and are otherwise ignored."""

    def __init__(self, link: Link, record: ledger.Record) -> None:
        self.job = record.job()
        self._link = link
        self._size = record.answer_size

    async def json(self, offset: int = 0, limit: int | None = None) -> AsyncIterator[bytes]:
        """Yield the answer as JSON text. A page is parsed only if `offset` or `limit` cuts through it."""
        is_table = self.job.row_count is not None
        end = self._size - 1 if is_table else self._size  # A table's rows go in before the closing brace.
        for start in range(0, end, PIECE):
            async with self._link.reach() as redis:
                piece = await redis.getrange(ledger.key(self.job.id, "answer"), start, min(start + PIECE, end) - 1)
            yield self._present(piece)
        if is_table:
            yield b',"rows":['
            comma = b""
            async for page, part in self._pages(offset, limit):
                yield comma + (to_json(pages.rows(page)[part]) if part else pages.text(page))[1:-1]
                comma = b","
            yield b"]}"

    async def job_json(self) -> AsyncIterator[bytes]:
        """Yield the job as JSON text, with the answer as its `result`."""
        yield self.job.model_dump_json(exclude={"result"}).encode()[:-1] + b',"result":'
        async for piece in self.json():
            yield piece
        yield b"}"

    async def rows(self, offset: int = 0, limit: int | None = None) -> AsyncIterator[list[dict[str, Json]]]:
        """Yield a table's rows, a page at a time."""
        async for page, part in self._pages(offset, limit):
            yield pages.rows(page)[part or slice(None)]

    async def _pages(self, offset: int, limit: int | None) -> AsyncIterator[tuple[bytes, slice | None]]:
        if self.job.row_count:
            for name, part in pages.covering(from_json(await self._page(pages.INDEX)), offset, limit):
                yield await self._page(name), part

    async def _page(self, name: str) -> bytes:
        async with self._link.reach() as redis:
            return self._present(await redis.hget(ledger.key(self.job.id, "pages"), name))

    def _present(self, stored: Any) -> bytes:
        if not stored:
            raise NotFoundError(f"The result of job {self.job.id} expired or was deleted while it was being read.")
        return bytes(stored)
