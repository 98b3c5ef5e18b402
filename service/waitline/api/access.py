"""API keys. The key that a request bears is also the owner of its jobs."""

from hashlib import sha256
from hmac import compare_digest

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from waitline.api import problems
from waitline.model.errors import UnauthorizedError

GUARDED = ("/v1/", "/metrics")


def owner_of(request: Request) -> str:
    owner: str = request.scope.get("owner", "")
    return owner


class RequireKey:
    """Digests are compared, all of them and in constant time, so that timing tells neither a key nor its length."""

    def __init__(self, app: ASGIApp, keys: tuple[str, ...]) -> None:
        self._app = app
        self._digests = [sha256(key.encode()).digest() for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith(GUARDED):
            headers = Headers(scope=scope)
            scheme, _, token = headers.get("authorization", "").partition(" ")
            key = token if scheme.lower() == "bearer" else headers.get("x-api-key", "")
            digest = sha256(key.strip().encode("latin-1")).digest()
            if not sum(compare_digest(digest, known) for known in self._digests):
                refusal = UnauthorizedError("Send a valid API key, as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'.")
                await problems.response(refusal.problem())(scope, receive, send)
                return
            scope["owner"] = digest.hex()
        await self._app(scope, receive, send)
