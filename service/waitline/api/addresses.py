"""This module handles the root path, which is the prefix under which a proxy serves the application."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_OWN_FOLDERS = ("/v1/", "/static/", "/docs/", "/metrics/")


def route_path(scope: Scope) -> str:
    """Return a request's path without the root path, which is how the routes are declared."""
    path: str = scope["path"]
    root = scope.get("root_path")
    return path[len(root) :] if root and path.startswith(f"{root}/") else path


def public_path(scope: Scope, path: str) -> str:
    """Return a route's path as this request's caller has to write it."""
    root = scope.get("app_root_path", scope.get("root_path", ""))  # Inside a mount, `root_path` includes the mount's.
    return f"{root}{path}"


class UnderRootPath:
    """Middleware that restores the root path in `path`, as ASGI requires, if a proxy has stripped it.

    A prefix that begins as the routes themselves do, such as `/v1`, is always assumed to have been stripped.
    """

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root = root_path
        self._may_be_kept = not f"{root_path}/".startswith(_OWN_FOLDERS)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            scope["root_path"] = self._root
            if self._may_be_kept and scope["path"] == self._root:
                app = RedirectResponse(f"{self._root}/")  # The workbench's addresses are relative.
            elif not (self._may_be_kept and scope["path"].startswith(f"{self._root}/")):
                scope["path"] = self._root + scope["path"]
        await app(scope, receive, send)
