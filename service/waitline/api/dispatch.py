"""Where a call runs, so that no request holds up a smaller one."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from waitline.api import calls
from waitline.api.calls import Call, Reply
from waitline.api.config import ApiConfig
from waitline.api.process_pools import ProcessPool
from waitline.jobs import Submission
from waitline.model.errors import TooCostlyError

INLINE_BYTES = 4096
INLINE_SECONDS = 0.001
QUICK_SECONDS = 0.1
OVERRUN = 6
"""How many times the instant limit a call may really take before its process is ended."""
SECONDS_TO_PREPARE_A_JOB = 300


class Dispatcher:
    """The smallest calls run on the event loop. The rest go to processes, the quick ones in a lane of their own."""

    def __init__(self, config: ApiConfig) -> None:
        self._instant, self._job = config.instant_limits, config.policy.limits
        self._quick = ProcessPool(processes=1, niceness=5, most_waiting=1024)
        self._heavy = ProcessPool(
            processes=config.solver_processes, niceness=15, most_waiting=16 * config.solver_processes
        )

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self._quick.running(), self._heavy.running():
            yield

    async def answer(self, call: Call) -> Reply:
        lane = self._heavy
        if len(call.body) <= INLINE_BYTES:
            request = call.request()
            seconds = calls.instant_seconds(call, request, self._instant, self._job)
            if seconds <= INLINE_SECONDS:
                return calls.reply(call, request, self._instant)
            lane = self._quick if seconds <= QUICK_SECONDS else self._heavy
        patience = max(OVERRUN * self._instant.seconds, 10)
        try:
            return await lane.run(patience, calls.answer, call, self._instant, self._job)
        except TimeoutError:
            overrun = TooCostlyError(f"This was stopped after {patience:g} seconds.", limit="seconds")
            raise calls.pointing_to_job(call, overrun) from None

    async def submission(self, call: Call) -> Submission:
        if len(call.body) <= INLINE_BYTES:
            return calls.submission(call, self._job)
        try:
            return await self._heavy.run(SECONDS_TO_PREPARE_A_JOB, calls.submission, call, self._job)
        except TimeoutError:
            raise TooCostlyError(f"Checking this took over {SECONDS_TO_PREPARE_A_JOB} seconds. Split it up.") from None
