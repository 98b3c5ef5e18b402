"""Connections from supervised processes to an event loop, which need not be in their parent."""

import asyncio
import os
import socket
from collections.abc import Callable

from waitline.processes.supervisor import Child


class Listener:
    """Each process made by `child` connects when it starts, and so does each replacement. It has no address."""

    def __init__(self) -> None:
        self._ours, self._theirs = socket.socketpair(type=socket.SOCK_DGRAM)
        self._ours.setblocking(False)

    def child(self, name: str, serve: Callable[[socket.socket], object]) -> Child:
        """A process that calls `serve` with its end of the connection."""

        def run() -> None:
            near, far = socket.socketpair()
            with far:
                socket.send_fds(self._theirs, [b"%d" % os.getpid()], [far.fileno()])
            serve(near)

        return Child(name, run, keep=(self._theirs.fileno(),))

    async def accept(self) -> tuple[int, socket.socket]:
        """The id of the next process to start, and a stream socket to it that closes when it ends. One at a time."""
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
