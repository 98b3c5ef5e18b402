"""A `Listener` connects supervised processes to an event loop, which need not run in their parent."""

import asyncio
import os
import socket
from collections.abc import Callable

from waitline.processes.supervisor import Child


class Listener:
    """A listener without an address. Each process made by `child`, and each replacement, connects when it starts."""

    def __init__(self) -> None:
        self._ours, self._theirs = socket.socketpair(type=socket.SOCK_DGRAM)
        self._ours.setblocking(False)

    def child(self, name: str, serve: Callable[[socket.socket], object]) -> Child:
        """Return a child that calls `serve` with its end of the connection."""

        def run() -> None:
            near, far = socket.socketpair()
            with far:
                socket.send_fds(self._theirs, [b"%d" % os.getpid()], [far.fileno()])
            serve(near)

        return Child(name, run, keep=(self._theirs.fileno(),))

    async def accept(self) -> tuple[int, socket.socket]:
        """Wait for the next process to start, and return its id and a socket that closes when it ends.

        Only one call may be waiting at a time.
        """
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._ours, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(self._ours)
        pid, (descriptor,), _, _ = socket.recv_fds(self._ours, 32, 1)
        return int(pid), socket.socket(fileno=descriptor)

    def close(self) -> None:
        self._ours.close()
        self._theirs.close()
