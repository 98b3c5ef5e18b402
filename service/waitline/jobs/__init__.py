"""Long work on Redis: submit, shard, merge, status, the worker and the embedded server."""

from waitline.jobs.client import JobClient, Submission, prepare
from waitline.jobs.connection import StartupError, require_redis
from waitline.jobs.embedded import embedded_server
from waitline.jobs.job import Figures, Health, Job, JobList, JobPolicy, JobStatus
from waitline.jobs.pool import run_workers
from waitline.jobs.processes import supervised
from waitline.jobs.result import Result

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
    "Submission",
    "embedded_server",
    "prepare",
    "require_redis",
    "run_workers",
    "supervised",
]
