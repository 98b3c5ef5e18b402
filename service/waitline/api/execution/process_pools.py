"""A `ProcessPool` runs calls in solver processes at a low priority, with the cheaper calls first.

Threads would hold up the event loop because of the GIL. An executor from the standard library cannot end a single call
that overruns, and loses all its calls when one process dies.
"""

import asyncio
import os
import pickle
import resource
import socket
import sys
import traceback
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

from waitline.model.errors import QueueFullError, WaitlineError
from waitline.processes import Child, Listener, recycle

Returned = TypeVar("Returned")

OVERTAKING = 10
"""Calls are ordered by their arrival time plus this multiple of their cost, so cheap ones overtake for a limited time.
"""
MOST_GROWTH = 200 << 20
"""A process that has grown by more bytes than this is replaced after its call, which frees the memory."""


class _Outcome(NamedTuple):
    value: object
    """The value that the function returned, or the exception that it raised."""
    has_grown: bool


class _Process(NamedTuple):
    pid: int
    connection: socket.socket

    def is_alive(self) -> bool:
        try:
            return bool(self.connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT))
        except OSError as error:
            return isinstance(error, BlockingIOError)

    def exchange(self, message: object) -> _Outcome:
        """Send a message and block until the reply. Pickle streams large bytes over the socket without a copy."""
        _send(self.connection, message)
        return cast(_Outcome, _receive(self.connection))

    def end(self) -> None:
        if self.is_alive():
            recycle(self.pid)


class ProcessPool:
    """A few processes with a bounded queue of calls. The supervisor replaces a process that ends.

    `grace` is the number of seconds for which a cancelled call may go on before its process is ended.
    """

    def __init__(self, processes: int, niceness: int, most_waiting: int, grace: float) -> None:
        self._size, self._niceness, self._grace = processes, niceness, grace
        self._most_calls = processes + most_waiting
        self._idle: list[_Process] = []
        self._waiting: dict[asyncio.Future[_Process], float] = {}
        self._threads = ThreadPoolExecutor(2 * processes, "solver-call")
        self.calls = 0
        """The number of calls that are running or waiting."""
        self.started = asyncio.Event()
        """An event that is set once the first process has started."""

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[list[Child]]:
        """Yield the children for a supervisor to keep running, and add each process to the pool as it starts."""
        listener = Listener()

        async def accept() -> None:
            while True:
                process = _Process(*await listener.accept())
                process.connection.setblocking(True)
                self._offer(process)
                self.started.set()

        accepting = asyncio.create_task(accept())
        try:
            yield [listener.child("A solver process", partial(_serve, niceness=self._niceness))] * self._size
        finally:
            accepting.cancel()
            await asyncio.wait([accepting])
            listener.close()
            self._threads.shutdown(wait=False)
            for process in self._idle:
                process.connection.close()

    async def run(self, cost: float, patience: float, function: Callable[..., Returned], *arguments: Any) -> Returned:
        """Call a picklable function in a process. It is expected to take `cost` seconds.

        Raise `TimeoutError` if it runs for over `patience` seconds.
        """
        if self.calls >= self._most_calls:
            raise QueueFullError("Too many heavy requests are waiting. Try again shortly, or submit this as a job.")
        self.calls += 1
        try:
            outcome = await self._exchange(await self._take(cost), (function, arguments), patience)
        finally:
            self.calls -= 1
        if isinstance(outcome, Exception):
            raise copy(outcome)  # The original is held by this frame, and a cycle through it would keep the arguments.
        return cast(Returned, outcome)

    async def _take(self, cost: float) -> _Process:
        while self._idle:
            if (process := self._idle.pop()).is_alive():
                return process
            process.connection.close()
        loop = asyncio.get_running_loop()
        turn: asyncio.Future[_Process] = loop.create_future()
        self._waiting[turn] = loop.time() + OVERTAKING * cost
        try:
            return await turn
        except asyncio.CancelledError:
            self._waiting.pop(turn, None)
            if turn.done() and not turn.cancelled():
                self._offer(turn.result())
            raise

    def _offer(self, process: _Process) -> None:
        while self._waiting:
            del self._waiting[turn := min(self._waiting, key=self._waiting.__getitem__)]
            if not turn.cancelled():
                turn.set_result(process)
                return
        self._idle.append(process)

    async def _exchange(self, process: _Process, message: object, patience: float) -> object:
        """Run one call in a process, which returns to the pool afterwards even if the caller has gone."""
        loop = asyncio.get_running_loop()
        ended = False

        def end() -> None:
            nonlocal ended
            if not exchange.done():
                ended = True
                process.end()

        def release(_: object) -> None:
            if exchange.exception() or ended or exchange.result().has_grown:
                process.end()
                process.connection.close()
            else:
                self._offer(process)

        exchange = loop.run_in_executor(self._threads, process.exchange, message)
        exchange.add_done_callback(release)
        try:
            await asyncio.wait([exchange], timeout=patience)
        except asyncio.CancelledError:
            loop.call_later(self._grace, end)
            raise
        if not exchange.done():
            end()
            raise TimeoutError
        return exchange.result().value


def _send(connection: socket.socket, message: object) -> None:
    with connection.makefile("wb") as stream:
        pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)


def _receive(connection: socket.socket) -> Any:
    """Unpickle one message. That is safe, because the socket joins only an API process and its own solver process."""
    with connection.makefile("rb") as stream:
        return pickle.load(stream)


def _serve(connection: socket.socket, niceness: int) -> None:
    """Answer calls until the connection closes. This is the main function of a solver process."""
    os.nice(niceness)
    most = _peak_bytes() + MOST_GROWTH
    with suppress(EOFError, ConnectionError):
        while True:
            _send(connection, _Outcome(_attempt(*_receive(connection)), _peak_bytes() > most))


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _attempt(function: Callable[..., object], arguments: tuple[object, ...]) -> object:
    try:
        return function(*arguments)
    except WaitlineError as refusal:
        return refusal
    except Exception:
        return RuntimeError(f"In a solver process:\n{traceback.format_exc()}")
