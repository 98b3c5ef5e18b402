"""`StepQueue` keeps the steps of all jobs as RQ jobs on one queue. It uses only RQ's own API."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import rq
from redis import Redis
from rq.exceptions import InvalidJobOperation
from rq.job import Job, JobStatus
from rq.serializers import JSONSerializer
from rq.worker import BaseWorker

QUEUE = "waitline-steps"
RUN_STEP = "waitline.jobs.steps.run_step"
"""The function that RQ calls. Its name is stored in each RQ job, so it is a part of the stored format."""

MOST_TRIES = 5
HEARTBEAT_TTL = 8
"""The seconds without a heartbeat after which a worker counts as dead."""
FINISHED_TTL, FAILED_TTL = 300, 86_400
"""The seconds for which RQ lists a step that has ended. The step's outcome is in the ledger, not in RQ."""

Issued = tuple[bytes, bytes, int]
"""A step as the ledger issues it: its name, its job's operation, and whether it goes to the front."""


class StepQueue:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self.rq = rq.Queue(QUEUE, connection=redis, serializer=JSONSerializer)

    def enqueue(self, steps: Sequence[Issued]) -> None:
        if steps:
            self.rq.enqueue_many(
                rq.Queue.prepare_data(
                    RUN_STEP,
                    args=[name.decode()],
                    job_id=name.decode(),
                    description=kind.decode(),
                    at_front=bool(at_front),
                    timeout=-1,  # The job has a time limit, and RQ's alarm could not interrupt a compiled kernel.
                    retry=rq.Retry(MOST_TRIES - 1, enqueue_at_front=True),
                    result_ttl=FINISHED_TTL,
                    failure_ttl=FAILED_TTL,
                )
                for name, kind, at_front in steps
            )

    def withdraw(self, names: Iterable[bytes]) -> None:
        """Delete the steps that are still queued. A running one is stopped by its worker."""
        for name in names:
            if (job := self.find(name)) and job.get_status(refresh=False) == JobStatus.QUEUED:
                with suppress(InvalidJobOperation):  # Another process has just deleted it.
                    job.delete()

    def find(self, name: bytes) -> Job | None:
        return self.rq.fetch_job(name.decode())

    def held(self) -> set[bytes]:
        """Return the steps that are queued, or running with a fresh heartbeat."""
        queued, started = self.rq.get_job_ids(), self.rq.started_job_registry
        running = Counter(started.get_job_ids(cleanup=False)) - Counter(started.get_expired_job_ids())
        return {name.encode() for name in [*queued, *running]}

    def registered_workers(self) -> int:
        """Count the workers quickly. The count may include one that has just died."""
        return rq.Worker.count(queue=self.rq)

    def workers(self) -> list[BaseWorker]:
        return rq.Worker.all(queue=self.rq, serializer=JSONSerializer)

    def live_workers(self) -> int:
        return sum(map(is_live, self.workers()))


def is_live(worker: BaseWorker) -> bool:
    """Return whether a worker has a recent heartbeat. RQ itself would list a killed worker for over a minute."""
    beat = worker.last_heartbeat
    return beat is not None and datetime.now(UTC) - beat < timedelta(seconds=HEARTBEAT_TTL)
