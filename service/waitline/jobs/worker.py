"""RQ's forking worker, with the ledger in place of its registries, which take minutes to notice a death.

The overrides lean on RQ's internals, so its minor version is pinned and each has a test.
"""

import logging
import os
import signal
import time
from contextlib import suppress
from types import FrameType
from typing import Any

import rq
from redis import OutOfMemoryError, Redis, RedisError
from rq.exceptions import StopRequested
from rq.executions import Execution
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus
from rq.worker_registration import clean_worker_registry

from waitline.jobs import ledger
from waitline.jobs.processes import die_with
from waitline.jobs.time_slice import Operations, run_time_slice

log = logging.getLogger(__name__)

HEARTBEAT = 1
"""Seconds between a worker's reports, idle or busy. A cancelled job is noticed at the next."""


class Worker(rq.Worker):
    """Takes a job from the queue and forks a child for one turn at it."""

    def __init__(self, name: str, connection: Redis, operations: Operations) -> None:
        super().__init__(
            [ledger.QUEUE], name, connection=connection, serializer=JSONSerializer, job_monitoring_interval=HEARTBEAT
        )
        self._operations = operations
        self._ledger = connection.register_script(ledger.SCRIPT)
        self._next_beat = 0.0

    @property
    def dequeue_timeout(self) -> int:
        return HEARTBEAT

    def bootstrap(self, *_: Any, **__: Any) -> None:
        """No log handlers of RQ's own, and no thread for its commands, which would stall a shutdown."""
        with suppress(RedisError):  # Only `rq info` reads this.
            self.register_birth()  # type: ignore[no-untyped-call]

    def teardown(self) -> None:
        """The pool strikes a worker off, however it ends. Doing it here would wait for a Redis that is away."""

    def run_maintenance_tasks(self) -> None:
        """The ledger mends itself at each heartbeat. RQ's way takes a lock that outlives a killed worker by 899 s."""
        clean_worker_registry(self.queues[0])
        self.last_cleaned_at = rq.utils.now()  # type: ignore[assignment]

    def heartbeat(self, *_: Any, **__: Any) -> None:
        """RQ calls this four times for each job; one report in a while is enough."""
        if time.monotonic() > self._next_beat:
            self._beat("")

    def maintain_heartbeats(self, job: rq.job.Job, execution: Execution) -> None:
        """Called while the child runs. No signal but SIGKILL interrupts a compiled kernel."""
        if not self._beat(job.id):
            self._signal_child(signal.SIGKILL)
        elif self._stop_requested:
            self._signal_child(signal.SIGTERM)

    def set_state(self, state: str, pipeline: Any = None) -> None:
        """Kept out of Redis, where each write would delay a job and fail when memory is short."""
        self._state = state

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[rq.job.Job, rq.Queue] | None:
        """Wait while Redis is out of memory, where RQ would quit."""
        while True:
            with suppress(OutOfMemoryError):
                return super().dequeue_job_and_maintain_ttl(timeout, max_idle_time)
            time.sleep(HEARTBEAT)

    def prepare_execution(self, job: rq.job.Job) -> Execution:
        """The ledger's leases say who is doing what, so RQ's execution is not stored."""
        self.set_state(WorkerStatus.BUSY)
        self.execution = execution = Execution(self.name, job.id, self.connection)
        return execution

    def execute_job(self, job: rq.job.Job, queue: rq.Queue) -> None:
        """However the child ended, give back any step that it left undone."""
        super().execute_job(job, queue)
        self._ledger(args=["release", self.name, job.id, 1])

    def perform_job(self, job: rq.job.Job, queue: rq.Queue, execution: Execution) -> bool:
        """The child's whole life."""
        assert self.pid
        die_with(self.pid)
        try:
            run_time_slice(self.connection, self.name, job.id, self._operations, lambda: self._stop_requested)
        except RedisError as error:
            log.warning("Redis refused a step of job %s: %s", job.id, error)
        return True

    def handle_job_failure(self, job: rq.job.Job, *_: Any, **__: Any) -> None:
        """A child that died is no failure yet: the ledger counts the tries."""
        log.warning("A step of job %s was cut off. It runs again if the job is still wanted.", job.id)

    def setup_work_horse_signals(self) -> None:
        """The child keeps `request_stop`, so that it too finishes its step on SIGTERM."""

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Stop after the step in hand. The pool decides when that has taken too long."""
        self._stop_requested = True
        if self.get_state() != WorkerStatus.BUSY:
            raise StopRequested
        self._signal_child(signal.SIGTERM)

    def _beat(self, job_id: str) -> bool:
        wanted = self._ledger(args=["beat", self.name, job_id])
        with suppress(OutOfMemoryError):
            super().heartbeat()
        self._next_beat = time.monotonic() + HEARTBEAT / 2
        return bool(wanted)

    def _signal_child(self, signum: int) -> None:
        if self.horse_pid:
            with suppress(ProcessLookupError):
                os.kill(self.horse_pid, signum)
