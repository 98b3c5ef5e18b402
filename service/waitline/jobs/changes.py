"""This module relays changes of jobs from one Redis subscription to any number of waiting clients."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis
from redis.asyncio.client import PubSub

from waitline.jobs import ledger
from waitline.jobs.connection import RETRY_INTERVAL
from waitline.jobs.link import PATIENCE, Link
from waitline.model.errors import ConflictError

News = asyncio.Queue[ledger.Record | None]
"""The queue of a job's changed records. `None` means that some may have been missed, so the job must be read again."""


class Changes:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._followers: dict[str, set[News]] = {}

    @contextmanager
    def following(self, job_id: str) -> Iterator[News]:
        news = News(maxsize=100)
        followers = self._followers.setdefault(job_id, set())
        followers.add(news)
        try:
            yield news
        finally:
            followers.remove(news)
            if not followers:
                del self._followers[job_id]

    async def listen(self) -> None:
        """Relay changes until cancelled, and subscribe again whenever Redis comes back."""
        while True:
            with suppress(redis.RedisError, OSError):
                async with self._link.redis.pubsub() as subscription:
                    await self._relay(subscription)
            self._tell_everyone()
            await asyncio.sleep(RETRY_INTERVAL)

    async def _relay(self, subscription: PubSub) -> None:
        async with asyncio.timeout(PATIENCE):
            await subscription.subscribe(ledger.CHANGES)
        while True:
            async with asyncio.timeout(2 * PATIENCE):
                if (message := await subscription.get_message(timeout=PATIENCE)) is None:
                    await subscription.ping()
                    message = await subscription.get_message(timeout=None)
            if message and message["type"] == "subscribe":
                self._tell_everyone()
            elif message and message["type"] == "message" and self._followers:
                # The job is in a later release's format, so no client here can be following it.
                with suppress(ConflictError):
                    record = ledger.read_record(message["data"])
                    self._tell(record.id, record)

    def _tell_everyone(self) -> None:
        for job_id in self._followers:
            self._tell(job_id, None)

    def _tell(self, job_id: str, record: ledger.Record | None) -> None:
        for news in self._followers.get(job_id, ()):
            if news.full():
                news.get_nowait()  # A slow reader loses old progress, but never the end of the job.
            news.put_nowait(record)
