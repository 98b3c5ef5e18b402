"""The API's connections to Redis, which give up soon."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Any, TypeVar

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff

from waitline.jobs import ledger
from waitline.jobs.connection import STALE, address, connect, trouble
from waitline.jobs.step_queue import StepQueue
from waitline.model.errors import JobsUnavailableError

Returned = TypeVar("Returned")

PATIENCE = 1.5
"""Seconds for which the API waits on Redis."""
SLOWEST_TRANSFER = 10e6
"""Bytes a second. A large request gets this much longer to arrive."""
MOST_CONNECTIONS = 16
MOST_THREADS = 4


class Link:
    """The API's few connections. Whatever goes wrong with Redis is a `JobsUnavailableError`, and soon."""

    def __init__(self, url: str) -> None:
        address(url)  # Refuses a URL that cannot be read, without quoting it.
        on_a_new_connection = AsyncRetry(NoBackoff(), 1, supported_errors=STALE)
        self.redis = redis.asyncio.Redis.from_url(url, retry=on_a_new_connection, socket_timeout=None)
        self.url = url
        self._script = self.redis.register_script(ledger.SCRIPT)
        self._slots = asyncio.Semaphore(MOST_CONNECTIONS)
        self._last_silence = 0.0
        self._queue = StepQueue(connect(url, retries=1, timeout=PATIENCE, retried=STALE))
        self._threads = ThreadPoolExecutor(MOST_THREADS, thread_name_prefix="rq")

    async def close(self) -> None:
        await self.redis.aclose()
        self._queue.redis.close()

    async def on_queue(self, function: Callable[[StepQueue], Returned]) -> Returned:
        """RQ's calls block, so they are made in a thread."""
        async with self.reach():
            return await asyncio.get_running_loop().run_in_executor(self._threads, function, self._queue)

    async def call(self, name: str, *arguments: str | bytes | int) -> Any:
        """One call of the ledger's script."""
        async with self.reach(sum(len(each) for each in arguments if isinstance(each, bytes))):
            return await self._script(args=[name, *arguments])

    @asynccontextmanager
    async def reach(self, size: int = 0) -> AsyncIterator[redis.asyncio.Redis]:
        """Time spent in line for a connection is not held against Redis, but one silence fails the whole line."""
        arrived = time.monotonic()
        try:
            async with self._slots:
                if self._last_silence > arrived:
                    raise TimeoutError
                try:
                    async with asyncio.timeout(PATIENCE + size / SLOWEST_TRANSFER):
                        yield self.redis
                except TimeoutError:
                    self._last_silence = time.monotonic()
                    raise
        except (redis.RedisError, OSError) as error:
            raise JobsUnavailableError(trouble(self.url, error)) from None
