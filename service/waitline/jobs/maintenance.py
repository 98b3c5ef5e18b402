"""What some worker does about once a second, so that every accepted job moves on whatever was killed."""

import logging
from collections.abc import Sequence

import rq
from rq.job import JobStatus
from rq.registry import clean_registries
from rq.serializers import JSONSerializer
from rq.worker import BaseWorker
from rq.worker_registration import clean_worker_registry

from waitline.jobs import ledger
from waitline.jobs.step_queue import StepQueue, is_live

log = logging.getLogger(__name__)


def maintain(queue: StepQueue, worker: BaseWorker) -> None:
    """End jobs at their time limit, give idle workers steps, and have RQ retry the steps of dead workers."""
    if not (due := ledger.call(queue.redis, "maintain", queue.registered_workers())):
        return
    newly_issued, upgraded, issued, heartbeats_count = due
    queue.enqueue(newly_issued)
    _clear_format_1(queue, upgraded)
    if heartbeats_count:
        clean_registries(queue.rq)
        clean_worker_registry(queue.rq)
        queue.rq.intermediate_queue.cleanup(worker, queue.rq)
        for other in queue.workers():
            if not is_live(other):
                other.register_death()  # type: ignore[no-untyped-call]
        _reconcile(queue, set(issued) - queue.held())


def _reconcile(queue: StepQueue, missing: set[bytes]) -> None:
    """Deal with the issued steps that RQ will not run.

    Either it has used up their retries, or they never reached it, or it dropped them: it does that when a process
    is killed between taking a step and starting it, or while holding the lock on the registry of started jobs.
    """
    for name in missing:
        if (job := queue.find(name)) and job.get_status(refresh=False) == JobStatus.FAILED:
            ledger.call(queue.redis, "give_up", name)
    lost = ledger.call(queue.redis, "lost", *missing)
    for name, *_ in lost:
        log.warning("RQ does not hold step %s; enqueueing it again", name.decode())
        queue.rq.intermediate_queue.remove(name.decode())
    queue.enqueue(lost)


def _clear_format_1(queue: StepQueue, upgraded: Sequence[bytes]) -> None:
    """Format 1 had one entry for each unfinished job, on a queue of another name."""
    old = rq.Queue("waitline", connection=queue.redis, serializer=JSONSerializer)
    for job_id in {*old.get_job_ids(), *(each.decode() for each in upgraded)}:
        old.intermediate_queue.remove(job_id)
        if job := old.fetch_job(job_id):
            job.delete()
