"""Long work on RQ: submit, shard, merge, status, the worker and the embedded server."""

from waitline.jobs.client import JobClient, Submission, prepare
from waitline.jobs.connection import StartupError
from waitline.jobs.embedded import embedded_server
from waitline.jobs.policy import Figures, Health, JobPolicy, Storage
from waitline.jobs.pool import run_workers, supervised, worker_pool
from waitline.jobs.repair import repair_store
from waitline.jobs.requirements import require_redis
from waitline.jobs.result import Result
from waitline.model.job import Job, JobList, JobStatus

__all__ = [
    "Figures",
    "Health",
    "Job",
    "JobClient",
    "JobList",
    "JobPolicy",
    "JobStatus",
    "Result",
    "StartupError",
    "Storage",
    "Submission",
    "embedded_server",
    "prepare",
    "repair_store",
    "require_redis",
    "run_workers",
    "supervised",
    "worker_pool",
]
