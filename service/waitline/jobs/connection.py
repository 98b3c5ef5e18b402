"""This module opens blocking connections to Redis, and words their failures.

No message repeats a URL, because a URL may contain a password.
"""

import ssl
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import ConstantBackoff
from redis.connection import parse_url
from redis.retry import Retry

from waitline.jobs import disk

RETRY_INTERVAL = 0.25
STALE = (redis.ConnectionError, redis.ReadOnlyError, redis.exceptions.MasterDownError)
"""The errors that a new connection may avoid. After a failover, an old connection leads to a read-only replica."""
_PASSING = (*STALE, redis.TimeoutError, redis.OutOfMemoryError)


class StartupError(Exception):
    """The service or its workers cannot start. The message gives the reason in one line."""


def address(url: str) -> str:
    """Return the address in a URL, without its password. Raise `StartupError` if it is not a Redis URL."""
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


def trouble(url: str, error: Exception, name: str = "Redis") -> str:
    """Describe what is wrong with Redis. API callers see this text, so only `name` may reveal the server's address."""
    tls, said = url.startswith("rediss:"), str(error).partition(", with args")[0].rstrip(".")
    match error:
        case redis.AuthenticationError():
            state = "refused the user name or password"
        case redis.BusyLoadingError():
            state = "is still loading its data"
        case redis.ReadOnlyError() | redis.exceptions.MasterDownError():
            state = "is a replica now. Jobs go on once its address leads to the new primary"
        case redis.ResponseError() if "MISCONF" in said:
            state = f"cannot write to its disk, which may be full ({said})"
        case redis.ResponseError():
            state = f"refused a command ({said})"
        case _ if shortage := disk.shortage(url, disk.SPARE_FOR_RESULTS):
            return shortage
        case _ if failure := _tls_failure(error):
            state = f"failed the TLS handshake ({failure}). {_tls_advice(failure)}"
        case redis.TimeoutError() | TimeoutError():
            state = "does not answer" + (". If it does not speak TLS, write redis://" if tls else "")
        case _ if url.startswith("redis:") and ("reset by peer" in said or "closed by server" in said):
            state = "closed the connection. If it expects TLS, write rediss://"
        case _:
            state = "cannot be reached"
    return f"{name} {state}."


def _tls_failure(error: BaseException | None) -> str | None:
    while error and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if error is None:
        return None
    reason = getattr(error, "reason", None) or "the connection was closed"
    return ": ".join(filter(None, [reason.lower().replace("_", " "), getattr(error, "verify_message", None)]))


def _tls_advice(failure: str) -> str:
    if "certificate" in failure:
        return "The URL can name files of certificates, as ?ssl_ca_certs=FILE&ssl_certfile=FILE&ssl_keyfile=FILE"
    return "If it does not speak TLS, write redis://"


def connect(url: str, retries: int = -1, timeout: float = 30, retried: tuple[Any, ...] = _PASSING) -> redis.Redis:
    """Return a client that, by default, retries for as long as Redis is unreachable, out of memory or read-only."""
    retry = Retry(ConstantBackoff(RETRY_INTERVAL), retries, supported_errors=retried)
    return redis.Redis.from_url(url, retry=retry, socket_timeout=timeout, socket_connect_timeout=min(timeout, 5))
