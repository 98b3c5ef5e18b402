"""About once a second, one worker runs this maintenance, so that every accepted job goes on after any process dies."""

import logging

from rq.job import JobStatus
from rq.registry import clean_registries
from rq.worker import BaseWorker
from rq.worker_registration import clean_worker_registry

from waitline.jobs import ledger
from waitline.jobs.step_queue import StepQueue, is_live

log = logging.getLogger(__name__)


def maintain(queue: StepQueue, worker: BaseWorker) -> None:
    """Restart outdated jobs, end overdue ones, give idle workers steps, and have RQ retry the steps of dead workers."""
    if not (due := ledger.call(queue.redis, "maintain", queue.registered_workers())):
        return
    newly_issued, issued, heartbeats_count = due
    queue.enqueue(newly_issued)
    if heartbeats_count:
        clean_registries(queue.rq)
        clean_worker_registry(queue.rq)
        queue.rq.intermediate_queue.cleanup(worker, queue.rq)
        for other in queue.workers():
            if not is_live(other):
                other.register_death()  # type: ignore[no-untyped-call]
        _reconcile(queue, set(issued) - queue.held())


def _reconcile(queue: StepQueue, missing: set[bytes]) -> None:
    """Give up or enqueue again the issued steps that RQ does not hold.

    Such a step has used up its retries, never reached RQ, or was dropped by it. RQ drops a step when a process is
    killed between taking and starting it, or while holding the lock on the registry of started jobs.
    """
    for name in missing:
        if (job := queue.find(name)) and job.get_status(refresh=False) == JobStatus.FAILED:
            ledger.call(queue.redis, "give_up", name)
    lost = ledger.call(queue.redis, "lost", *missing)
    for name, *_ in lost:
        log.warning("RQ does not hold step %s; enqueueing it again", name.decode())
        queue.rq.intermediate_queue.remove(name.decode())
    queue.enqueue(lost)
