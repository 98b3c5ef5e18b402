"""This module sends requests to the service, and retries them while it is busy or unreachable.

Every request that the client makes is safe to repeat.
"""

import random
import time
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import count
from typing import Any

import httpx

from waitline import __version__
from waitline.client.replies import ServiceError, decoded, refusal
from waitline.model.base import Json
from waitline.model.errors import WaitlineError

RETRIED = frozenset({429, 502, 503, 504})
FIRST_PAUSE = 0.25
LONGEST_PAUSE = 8.0
LONGEST_RETRY_AFTER = 120.0
"""A service that asks for a longer pause is not waited for."""
TIMEOUT = httpx.Timeout(330, connect=10)
"""The service may take five minutes to check a large job."""

_JITTER = random.SystemRandom()  # A separate generator leaves the caller's seeded random numbers alone.


class Connection:
    """A connection to the service. `options` are passed to `httpx.Client`."""

    def __init__(self, url: str, api_key: str | None, retries: int, options: dict[str, Any]) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise ValueError("url must start with http:// or https://, as in http://localhost:8000")
        if api_key is not None and not (api_key.isascii() and api_key.strip().isprintable()):
            raise ValueError("api_key must be printable ASCII")
        self.retries = retries
        self.http = httpx.Client(base_url=url, **{"timeout": TIMEOUT} | options)
        self.http.headers["User-Agent"] = f"waitline/{__version__}"
        if api_key:
            self.http.headers["Authorization"] = f"Bearer {api_key.strip()}"
        self.url = str(self.http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def send(self, method: str, path: str, **request: Any) -> dict[str, Json]:
        """Send a request and return the JSON of its reply. `request` is passed to `httpx.Client.request`."""
        attempts = count()
        while True:
            try:
                response = self.http.request(method, path, **request)
            except httpx.RequestError as fault:
                self.pause_or_raise(self.unreachable(fault), next(attempts))
                continue
            if response.is_success:
                return {} if response.status_code == httpx.codes.NO_CONTENT else decoded(response.content)
            self.pause_or_raise(refusal(response), next(attempts), response)

    def pause_or_raise(self, error: WaitlineError, attempt: int, response: httpx.Response | None = None) -> None:
        """Raise an error that cannot be retried.

        Otherwise wait for `Retry-After`, or back off exponentially, with jitter.
        """
        asked = None if response is None else _retry_after(response)
        if error.status not in RETRIED or attempt >= self.retries or (asked or 0) > LONGEST_RETRY_AFTER:
            raise error
        pause = min(FIRST_PAUSE * 2 ** min(attempt, 16), LONGEST_PAUSE) if asked is None else asked
        time.sleep(pause * (1 + _JITTER.random() / 4))

    def unreachable(self, fault: Exception) -> ServiceError:
        error = ServiceError.of(503, "unreachable", f"No reply from {self.url}: {str(fault) or type(fault).__name__}")
        error.__cause__ = fault
        return error


def _retry_after(response: httpx.Response) -> float | None:
    """Return the seconds that `Retry-After` asks for. The header is a number of seconds or a date."""
    text = response.headers.get("Retry-After", "")
    with suppress(ValueError):
        return max(0.0, float(text))
    with suppress(ValueError, TypeError):
        return max(0.0, (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds())
    return None
