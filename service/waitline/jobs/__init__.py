"""This package runs long work as jobs, on RQ and Redis.

A job is a series of steps, and each step is one RQ job: the start, one shard, or the merge of a round of shards. The
ledger, a Lua script, keeps each job's record and issues its steps. `JobClient` is the API's side of this, and
`worker_pool` and `run_workers` run the steps.
"""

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
