"""Solver processes at a low priority. Threads would not do: under the GIL they hold up the event loop.

An executor from the standard library cannot end one call that overruns, and loses all its calls when one process dies.
"""

import asyncio
import os
import pickle
import struct
import sys
import traceback
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, ParamSpec, TypeVar, cast

from waitline.jobs.processes import die_with
from waitline.model.errors import QueueFullError, WaitlineError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_LENGTH = struct.Struct("!Q")
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1")


class ProcessPool:
    """A few processes, and a bounded line of calls before them. One that dies or overruns is replaced."""

    def __init__(self, processes: int, niceness: int, most_waiting: int) -> None:
        self._size, self._niceness, self._most_calls = processes, niceness, processes + most_waiting
        self._calls = 0
        self._idle: asyncio.LifoQueue[Process] = asyncio.LifoQueue()
        self._all: set[Process] = set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            for _ in range(self._size):
                self._idle.put_nowait(await self._start())
            yield
        finally:
            for process in list(self._all):
                await self._end(process)

    async def run(
        self,
        patience: float,
        function: Callable[Arguments, Returned],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Returned:
        """Call a module's function in a process. Raises `TimeoutError` if it runs for over `patience` seconds."""
        if self._calls >= self._most_calls:
            raise QueueFullError("Too many heavy requests are waiting. Try again shortly, or submit this as a job.")
        self._calls += 1
        try:
            outcome = await self._exchange(pickle.dumps((function, args, kwargs)), patience)
        finally:
            self._calls -= 1
        if isinstance(outcome, Exception):
            raise outcome
        return cast(Returned, outcome)

    async def _exchange(self, message: bytes, patience: float) -> Any:
        process = await self._idle.get()
        try:
            if process.returncode is not None:
                await self._end(process)
                process = await self._start()
            assert process.stdin
            assert process.stdout
            async with asyncio.timeout(patience):
                process.stdin.writelines([_LENGTH.pack(len(message)), message])
                (length,) = _LENGTH.unpack(await process.stdout.readexactly(_LENGTH.size))
                return pickle.loads(await process.stdout.readexactly(length))
        except BaseException:
            await self._end(process)
            raise
        finally:
            self._idle.put_nowait(process)

    async def _start(self) -> Process:
        """In a session of its own, so that Ctrl-C lets the calls under way finish."""
        program = f"import {__name__} as pools; pools.serve({os.getpid()}, {self._niceness})"
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-c", program),
            stdin=PIPE,
            stdout=PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
        )
        self._all.add(process)
        return process

    async def _end(self, process: Process) -> None:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
        self._all.discard(process)


def serve(parent: int, niceness: int) -> None:
    """A solver process's whole life. Its pipes lead only to its parent, which is why pickle is safe here."""
    die_with(parent)
    os.nice(niceness)
    calls, replies, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    while header := calls.read(_LENGTH.size):
        message = pickle.dumps(_outcome(calls.read(*_LENGTH.unpack(header))))
        replies.writelines([_LENGTH.pack(len(message)), message])
        replies.flush()


def _outcome(message: bytes) -> Any:
    function, args, kwargs = pickle.loads(message)
    try:
        return function(*args, **kwargs)
    except WaitlineError as refusal:
        return refusal
    except Exception:
        return RuntimeError(f"In a solver process:\n{traceback.format_exc()}")
