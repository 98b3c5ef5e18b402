"""Each API process has a pool of solver processes for quick calls, and another for heavy calls.

They are forked from a warm parent, which is a process that has already loaded or compiled the kernels.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from threadpoolctl import threadpool_limits

from waitline import analytics
from waitline.api.execution.process_pools import ProcessPool
from waitline.model.errors import WarmingUpError
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.validation import validate
from waitline.operations import OPERATIONS
from waitline.operations.examples import EXAMPLES
from waitline.operations.preload import preload
from waitline.processes import kept_alive, preloaded

log = logging.getLogger(__name__)

QUICK_SECONDS = 0.1
LOADING_SECONDS = 5.0
"""The time for which startup waits for warm processes. Loading the kernels takes less, and compiling them far more."""
WAITING_SECONDS = 20.0
"""The time for which a call that simulates waits for the kernels to be compiled."""


def warm_up() -> None:
    """Load or compile the kernels, and answer each example, which brings in whatever is imported on first use."""
    preload()
    for operation in OPERATIONS.values():
        if operation.instant and not operation.takes_file:
            operation.run(validate(operation.request, EXAMPLES[operation.name]), INSTANT_LIMITS)


class _Pools:
    """The two pools. A quick call may finish after its caller hangs up, because that is faster than a new process."""

    def __init__(self, heavy_processes: int) -> None:
        self.quick = ProcessPool(1, niceness=5, most_waiting=1024, grace=2 * QUICK_SECONDS)
        self.heavy = ProcessPool(heavy_processes, niceness=15, most_waiting=16 * heavy_processes, grace=0)

    @asynccontextmanager
    async def running(self, prepare: Callable[[], object]) -> AsyncIterator[None]:
        async with self.quick.listening() as quick, self.heavy.listening() as heavy:
            with kept_alive(preloaded("The parent of the solver processes", prepare, [*quick, *heavy])):
                yield

    async def started(self) -> None:
        await self.quick.started.wait()
        await self.heavy.started.wait()


class SolverProcesses:
    """The solver processes of an API. While a first start compiles the kernels, interim ones take the other calls."""

    def __init__(self, heavy_processes: int) -> None:
        self._heavy_processes = heavy_processes

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        # This comes before any fork, because calls on the event loop use these few small kernels too.
        analytics.warm_up()
        self._warm, self._interim = _Pools(self._heavy_processes), _Pools(self._heavy_processes)
        async with self._warm.running(warm_up):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._warm.started(), LOADING_SECONDS)
            interim = asyncio.create_task(self._keep_interim())
            try:
                yield
            finally:
                interim.cancel()
                await asyncio.wait([interim])

    @property
    def are_warm(self) -> bool:
        return self._warm.quick.started.is_set() and self._warm.heavy.started.is_set()

    def pool_for(self, seconds: float) -> ProcessPool:
        pools = self._warm if self.are_warm else self._interim
        return pools.quick if seconds <= QUICK_SECONDS else pools.heavy

    async def require_warm(self) -> None:
        try:
            async with asyncio.timeout(WAITING_SECONDS):
                await self._warm.started()
        except TimeoutError:
            raise self.warming_up() from None

    @staticmethod
    def warming_up() -> WarmingUpError:
        return WarmingUpError("The simulator is being compiled, as it is on a first start. Try again shortly.")

    async def _keep_interim(self) -> None:
        if self.are_warm:
            return
        log.info("The kernels are not ready yet. Until they are, calls that simulate wait.")
        async with self._interim.running(lambda: threadpool_limits(1)):
            await self._warm.started()
            log.info("The kernels are ready.")
            while self._interim.quick.calls or self._interim.heavy.calls:
                await asyncio.sleep(QUICK_SECONDS)
