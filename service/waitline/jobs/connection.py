"""Connections to Redis: a patient one for workers, an impatient one for the API. No message repeats a URL."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import ConstantBackoff, NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from waitline.jobs import ledger
from waitline.model.errors import JobsUnavailableError

OLDEST_REDIS = 7
PATIENCE = 1.5
"""Seconds for which the API waits on Redis."""
SLOWEST_TRANSFER = 10e6
"""Bytes a second. A large request gets this much longer to arrive."""
MOST_CONNECTIONS = 16
RETRY_INTERVAL = 0.25


class StartupError(Exception):
    """Why the service or its workers cannot start, in one line."""


def address(url: str) -> str:
    """Where the URL points, without its password. Raises `StartupError` if it is no Redis URL."""
    try:
        options, parts = parse_url(url), urlsplit(url)  # type: ignore[no-untyped-call]
        if "path" in options:
            return str(options["path"])
        if "@" not in parts.path + parts.fragment and ("@" not in parts.query or "password" in options):
            return f"{options.get('host', 'localhost')}:{options.get('port', 6379)}"
    except ValueError:
        pass  # Its message may quote a piece of the password.
    raise StartupError(
        "The Redis URL cannot be read. Write redis://[:PASSWORD@]HOST:PORT/DB, rediss://... or unix:///PATH, "
        "with any punctuation in the password percent-encoded."
    )


def trouble(url: str, error: Exception) -> str:
    """One sentence on what is wrong with Redis."""
    match error:
        case redis.AuthenticationError():
            state = "refused the user name or password"
        case redis.BusyLoadingError():
            state = "is still loading its data"
        case redis.TimeoutError() | TimeoutError():
            state = "does not answer"
        case redis.ResponseError():
            state = f"refused a command ({str(error).partition(', with args')[0].rstrip('.')})"
        case _:
            state = "cannot be reached"
    return f"Redis at {address(url)} {state}."


def require_redis(url: str) -> None:
    """Raise `StartupError` unless a recent enough Redis is there. One that is still loading its data counts."""
    where = address(url)
    try:
        with connect(url, retries=0, timeout=5) as connection:
            version = str(connection.info("server")["redis_version"])
    except redis.BusyLoadingError:
        return
    except redis.RedisError as error:
        raise StartupError(trouble(url, error)) from None
    if int(version.partition(".")[0]) < OLDEST_REDIS:
        raise StartupError(f"Redis at {where} is version {version}; Waitline needs {OLDEST_REDIS} or later.")


def connect(url: str, retries: int = -1, timeout: float = 30) -> redis.Redis:
    """A blocking client that, by default, tries for as long as Redis is away."""
    retry = Retry(ConstantBackoff(RETRY_INTERVAL), retries)
    return redis.Redis.from_url(url, retry=retry, socket_timeout=timeout, socket_connect_timeout=min(timeout, 5))


class Link:
    """The API's few connections. Whatever goes wrong with Redis is a `JobsUnavailableError`, and soon."""

    def __init__(self, url: str) -> None:
        self.address = address(url)
        self.redis = redis.asyncio.Redis.from_url(url, retry=AsyncRetry(NoBackoff(), 1), socket_timeout=None)
        self._url = url
        self._script = self.redis.register_script(ledger.SCRIPT)
        self._slots = asyncio.Semaphore(MOST_CONNECTIONS)
        self._last_silence = 0.0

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
            raise JobsUnavailableError(trouble(self._url, error)) from None
