"""This module adapts RQ's forking worker to notice a death or a cancellation within seconds.

It overrides members of RQ's worker, and each override has a test.
"""

import os
from contextlib import suppress
from datetime import UTC, datetime

import rq
from redis import RedisError
from rq.exceptions import NoSuchJobError, StopRequested
from rq.executions import Execution
from rq.job import Job
from rq.serializers import JSONSerializer

from waitline.jobs import ledger
from waitline.jobs.connection import connect
from waitline.jobs.maintenance import maintain
from waitline.jobs.step_queue import HEARTBEAT_TTL, StepQueue
from waitline.jobs.steps import CONTEXT, Context, Operations

HEARTBEAT = 1
"""The seconds between a worker's heartbeats, idle or busy. A cancelled job is noticed at the next heartbeat."""


class Worker(rq.Worker):
    def __init__(self, name: str, queue: StepQueue) -> None:
        super().__init__(
            [queue.rq],
            name,
            connection=queue.redis,
            serializer=JSONSerializer,
            job_monitoring_interval=HEARTBEAT,
            maintenance_interval=HEARTBEAT,
        )
        self._queue = queue

    @property
    def dequeue_timeout(self) -> int:
        """Keep the wait for a step short, because an idle worker sends heartbeats and does maintenance only between
        waits.
        """
        return HEARTBEAT

    def get_heartbeat_ttl(self, job: Job, working_time: float = 0.0) -> int:
        """Shorten RQ's timeout of over a minute, for which the step of a dead worker would otherwise wait."""
        return HEARTBEAT_TTL

    def maintain_heartbeats(self, job: Job, execution: Execution) -> None:
        """Kill the running step if its job was stopped. Only SIGKILL can interrupt a compiled kernel."""
        if ledger.call(self.connection, "is_abandoned", job.id):
            self.request_stop_execution(execution.id)
        super().maintain_heartbeats(job, execution)
        self.run_maintenance_tasks()

    def run_maintenance_tasks(self) -> None:
        """Replace RQ's maintenance, whose lock outlives a killed worker by 899 seconds."""
        # This worker was silent for so long that it was unregistered.
        if self.key not in self.all_keys(queue=self._queue.rq):
            self.register_death()  # type: ignore[no-untyped-call]
            self.register_birth()  # type: ignore[no-untyped-call]
            self.set_state(self.get_state())
        maintain(self._queue, self)
        self.last_cleaned_at = datetime.now(UTC)  # type: ignore[assignment]

    def subscribe(self) -> None:
        """Listen for commands. RQ's own thread sleeps for a minute at a time, which would delay a shutdown."""
        self.pubsub = pubsub = self.connection.pubsub()
        pubsub.subscribe(**{self.pubsub_channel_name: self.handle_payload})
        self.pubsub_thread = pubsub.run_in_thread(sleep_time=0.2, daemon=True)  # type: ignore[assignment]


def work(name: str, url: str, operations: Operations) -> None:
    """Run steps until SIGTERM, and then finish the current one. This is the main function of a worker process."""
    queue = StepQueue(connect(url))
    rq.Queue("waitline", connection=queue.redis).delete()  # Format 1 queued its jobs there, and no worker reads it.
    CONTEXT.set(Context(os.getpid(), url, queue, operations))
    with suppress(StopRequested):
        Worker(name, queue).work(logging_level="WARNING")


def take_back(name: str, url: str, blame: bool) -> None:
    """Have RQ retry the step of a worker that is known to be dead.

    If Redis is unreachable, the missing heartbeats have the same effect later. Without `blame` the attempt is not
    counted, because the worker was killed by a shutdown of the service.
    """
    with suppress(RedisError, NoSuchJobError), connect(url, retries=0, timeout=1) as redis:
        queue = StepQueue(redis)
        for worker in queue.workers():
            if worker.name == name:
                for execution in worker.get_current_executions():
                    job = Job.fetch(execution.job_id, redis, JSONSerializer)
                    job.retries_left = (job.retries_left or 0) + (not blame)
                    worker.handle_job_failure(job, queue.rq, exc_string="Its worker died.", execution=execution)
                worker.register_death()  # type: ignore[no-untyped-call]
