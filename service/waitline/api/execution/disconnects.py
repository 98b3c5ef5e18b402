"""This module cancels work whose caller has hung up. An ASGI server reports that only to an application that asks."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

from starlette.requests import ClientDisconnect, Request

Result = TypeVar("Result")


async def while_connected(request: Request, work: Awaitable[Result]) -> Result:
    """Await the work. If the caller hangs up first, cancel the work and raise `ClientDisconnect`.

    Whatever is left of the request's body is discarded, so read it first.
    """

    async def expire_on_disconnect() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        connected.reschedule(0)

    try:
        async with asyncio.timeout(None) as connected:
            watcher = asyncio.create_task(expire_on_disconnect())
            try:
                return await work
            finally:
                watcher.cancel()
    except TimeoutError:
        if connected.expired():
            raise ClientDisconnect from None
        raise
