"""A number of workers, forked from one process that has already compiled the kernels, and replaced when they die."""

import gc
import logging
import multiprocessing
import os
import secrets
import signal
import time
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from redis import RedisError
from rq.exceptions import StopRequested
from threadpoolctl import threadpool_limits

from waitline.jobs import ledger
from waitline.jobs.connection import connect, require_redis
from waitline.jobs.processes import LOOK_INTERVAL, SUPERVISOR, die_with
from waitline.jobs.time_slice import Operations
from waitline.jobs.worker import Worker
from waitline.operations import OPERATIONS
from waitline.simulation import warm_up

log = logging.getLogger(__name__)

DRAIN = 8.0
"""Seconds that workers get to finish their steps: less than the ten after which Docker kills a container."""
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def run_workers(url: str, count: int, operations: Operations = OPERATIONS) -> None:
    """Run workers until SIGTERM or Ctrl-C, and then drain them; a second signal cuts that short.

    Call it from the main thread. Raises `StartupError` if Redis is not there to begin with.
    """
    if supervisor := os.environ.pop(SUPERVISOR, None):
        die_with(int(supervisor))
    require_redis(url)
    threadpool_limits(1)
    warm_up()
    gc.freeze()  # A child's collector would otherwise touch, and so copy, every page that it shares with its parent.
    _Pool(url, operations).run(count)


class _Pool:
    def __init__(self, url: str, operations: Operations) -> None:
        self._url = url
        self._operations = operations
        self._workers: list[BaseProcess] = []
        self._signals = 0

    def run(self, count: int) -> None:
        for signum in STOP_SIGNALS:
            signal.signal(signum, self._count_signal)
        log.info("Starting %d job workers", count)
        try:
            while not self._signals:
                self._workers += [self._start() for _ in range(count - len(self._workers))]
                if self._reap():
                    time.sleep(LOOK_INTERVAL)  # Workers that die at once must not take the whole machine with them.
        finally:
            self._drain()

    def _count_signal(self, *_: object) -> None:
        self._signals += 1

    def _start(self) -> BaseProcess:
        name = secrets.token_hex(8)
        process = multiprocessing.get_context("fork").Process(target=self._work, args=(name, os.getpid()), name=name)
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # Until the child has dropped this process's handlers.
        process.start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        return process

    def _work(self, name: str, pool: int) -> None:
        for signum in STOP_SIGNALS:
            signal.signal(signum, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        die_with(pool)
        logging.getLogger("rq.worker").setLevel(logging.ERROR)  # It would call a job failed whose child was killed.
        with suppress(StopRequested):
            Worker(name, connect(self._url), self._operations).work()

    def _reap(self) -> bool:
        """Wait a moment for workers to end, and say whether any did."""
        wait([worker.sentinel for worker in self._workers], LOOK_INTERVAL)
        ended = [worker for worker in self._workers if not worker.is_alive()]
        for worker in ended:
            if not self._signals:
                log.warning("Worker %s ended with status %s; starting another", worker.name, worker.exitcode)
            self._retire(worker, blame=not self._signals)
        return bool(ended)

    def _drain(self) -> None:
        for worker in self._workers:
            worker.terminate()
        deadline = time.monotonic() + DRAIN
        while self._workers and self._signals < 2 and time.monotonic() < deadline:
            self._reap()
        for worker in list(self._workers):
            worker.kill()
            self._retire(worker, blame=False)

    def _retire(self, worker: BaseProcess, blame: bool) -> None:
        """Hand its step to another at once. If Redis is away, the worker's silence does the same later."""
        worker.join()
        self._workers.remove(worker)
        with suppress(RedisError), connect(self._url, retries=0, timeout=1) as redis:
            redis.register_script(ledger.SCRIPT)(args=["retire", worker.name, int(blame)])
            redis.delete(Worker.redis_worker_namespace_prefix + worker.name)
        worker.close()
