"""These guards decide who may call the service.

If it has API keys, a caller needs one, and the key owns the jobs that it submits. Without keys, anybody may call except
a web page from another origin.
"""

import re
import socket
from contextlib import suppress
from functools import lru_cache
from hashlib import sha256
from hmac import compare_digest
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from waitline.api import problems
from waitline.api.addresses import route_path
from waitline.api.config import ApiConfig
from waitline.model.errors import ForbiddenError, UnauthorizedError
from waitline.model.validation import quoted

GUARDED = ("/v1/", "/metrics")
PROBES = ("/healthz", "/readyz")

_PORT = re.compile(r":\d*$")


def owner_of(request: Request) -> str:
    owner: str = request.scope.get("owner", "")
    return owner


class RequireKey:
    """Middleware that requires an API key.

    It compares all digests in constant time, so timing reveals nothing of a key.
    """

    def __init__(self, app: ASGIApp, keys: tuple[str, ...]) -> None:
        self._app = app
        self._digests = [sha256(key.encode()).digest() for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and route_path(scope).startswith(GUARDED):
            headers = Headers(scope=scope)
            scheme, _, token = headers.get("authorization", "").partition(" ")
            key = token if scheme.lower() == "bearer" else headers.get("x-api-key", "")
            digest = sha256(key.strip().encode("latin-1")).digest()
            if not sum(compare_digest(digest, known) for known in self._digests):
                refusal = UnauthorizedError("Send a valid API key, as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'.")
                await problems.response(scope, refusal.problem())(scope, receive, send)
                return
            scope["owner"] = digest.hex()
        await self._app(scope, receive, send)


class RefuseForeignPages:
    """Middleware that stops a foreign web page from calling the service through its visitor's browser.

    Such a call carries the page's `Origin`. If the page has pointed its own name at loopback (DNS rebinding), the
    origin looks like the service's own, and only `Host` reveals it. A page cannot know an API key, so with keys the
    origin is not checked, and the host is checked only if `allowed_hosts` is set.
    """

    def __init__(self, app: ASGIApp, config: ApiConfig) -> None:
        self._app = app
        self._origins = {origin.encode() for origin in config.cors_origins}
        self._any_origin = bool(config.api_keys) or "*" in config.cors_origins
        self._hosts = {_host_name(host) for host in (*config.allowed_hosts, config.host) if host}
        exposed = not config.api_keys and config.host is not None and _listens_on_loopback(config.host)
        self._any_host = "*" in config.allowed_hosts or not (config.allowed_hosts or exposed)
        self._is_allowed_host = lru_cache(maxsize=16)(self._allows)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (reason := self._refusal(dict(scope["headers"]))):
            app = (
                self._app if route_path(scope) in PROBES else problems.response(scope, ForbiddenError(reason).problem())
            )
            await app(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _refusal(self, headers: dict[bytes, bytes]) -> str | None:
        host, origin = headers.get(b"host", b""), headers.get(b"origin")
        if host and not (self._any_host or self._is_allowed_host(host)):
            name = quoted(_host_name(host.decode("latin-1")))
            return f"This service is not known as {name}. To allow that name, add it to WAITLINE_ALLOWED_HOSTS."
        if origin is None or self._any_origin or origin in self._origins:
            return None
        # Behind a proxy that rewrites Host, only the browser can say that the page is the service's own.
        if (
            origin.partition(b"://")[2].lower() == host.lower() != b""
            or headers.get(b"sec-fetch-site") == b"same-origin"
        ):
            return None
        page = quoted(origin.decode("latin-1"))
        return f"Pages from {page} may not call this service. To allow them, add that origin to WAITLINE_CORS_ORIGINS."

    def _allows(self, host: bytes) -> bool:
        name = _host_name(host.decode("latin-1"))
        with suppress(ValueError):
            return name in self._hosts or ip_address(name).is_loopback
        return name == "localhost" or name.endswith(".localhost")


def _host_name(host: str) -> str:
    """Return a host name without its port, the brackets of an IPv6 address, or a final dot."""
    is_bare_ipv6 = host.count(":") > 1 and not host.startswith("[")
    return (host if is_bare_ipv6 else _PORT.sub("", host)).strip("[]").removesuffix(".").lower()


def _listens_on_loopback(host: str) -> bool:
    with suppress(OSError):
        return ip_address(socket.getaddrinfo(host, None)[0][4][0]).is_loopback
    return False
