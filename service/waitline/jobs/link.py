"""`Link` holds the API's connections to Redis. They time out quickly, so that a Redis outage cannot hang requests."""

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
"""The seconds for which the API waits on Redis."""
SLOWEST_TRANSFER = 10e6
"""The slowest transfer that is allowed for, in bytes a second. A large request gets extra time at this rate."""
MOST_CONNECTIONS = 16
MOST_THREADS = 4


class Link:
    """A few connections to Redis. Any failure of Redis is raised promptly as `JobsUnavailableError`."""

    def __init__(self, url: str) -> None:
        address(url)  # This refuses a URL that cannot be read, without quoting it.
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
        """Call a function on the step queue. RQ's calls block, so it runs in a thread."""
        async with self.reach():
            return await asyncio.get_running_loop().run_in_executor(self._threads, function, self._queue)

    async def call(self, name: str, *arguments: str | bytes | int) -> Any:
        """Call one function of the ledger's script."""
        async with self.reach(sum(len(each) for each in arguments if isinstance(each, bytes))):
            return await self._script(args=[name, *arguments])

    @asynccontextmanager
    async def reach(self, size: int = 0) -> AsyncIterator[redis.asyncio.Redis]:
        """Yield a connection, with a timeout on its use.

        The wait for a free connection does not count towards the timeout. When one call times out, every call that was
        already waiting fails too.
        """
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
