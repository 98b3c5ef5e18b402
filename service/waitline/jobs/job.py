"""A job as its owner sees it, the rules that jobs live by, and what an operator may ask of the whole."""

from datetime import datetime
from typing import Literal, NamedTuple

from pydantic import Field, JsonValue, PositiveFloat, PositiveInt

from waitline.model.base import Frozen
from waitline.model.errors import Problem
from waitline.model.limits import JOB_LIMITS, Limits

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]
OUTCOMES: tuple[JobStatus, ...] = ("succeeded", "failed", "cancelled")


class Job(Frozen):
    """Work that was accepted, and how far it has come."""

    id: str
    """A name that cannot be guessed."""
    kind: str
    """The operation, such as `simulate`."""
    status: JobStatus
    """`queued`, then `running`, then one of the three ends, which never changes again."""
    progress: float = Field(ge=0, le=1)
    """From 0 to 1. It never falls, and is 1 only when the job has succeeded."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None = None
    """When a worker first took it up."""
    ended_at: datetime | None = None
    """When it succeeded, failed or was cancelled."""
    expires_at: datetime | None = None
    """When it will be forgotten, once it has ended."""
    time_limit: float
    """Seconds from its start after which it fails."""
    error: Problem | None = None
    """Why it failed."""
    row_count: int | None = None
    """How many rows its result has, if that is a table."""
    result: dict[str, JsonValue] | None = None
    """The operation's answer, once the job has succeeded. Lists and events leave it out."""

    @property
    def ended(self) -> bool:
        return self.status in OUTCOMES


class JobList(Frozen):
    """One page of jobs, the newest first."""

    jobs: tuple[Job, ...]
    """The jobs, without their results."""
    next_cursor: int | None
    """Pass this as `cursor` for the next page; `null` on the last."""


class JobPolicy(Frozen):
    """The rules for new jobs. Each job keeps those under which it was accepted, so workers need no settings."""

    retention: PositiveFloat = Field(default=7 * 86_400, le=1e9)
    """Seconds for which a job and its result are kept after it ends."""
    time_limit: PositiveFloat = Field(default=86_400, le=1e9)
    """Seconds from a job's start after which it fails."""
    most_queued: PositiveInt = 1000
    """Jobs that may be queued or running at once. One more is refused as `queue_full`."""
    limits: Limits = JOB_LIMITS
    """The most that one job may cost."""


class Health(NamedTuple):
    """Whether a job would be accepted now."""

    reason: str | None
    """Why not, or `None` if it would."""
    workers: int
    """Live workers. With none, accepted jobs wait."""


class Storage(NamedTuple):
    """Redis's memory, which holds every job and result."""

    used_bytes: int
    most_bytes: int
    """Its cap, or 0 if it has none."""


class Figures(NamedTuple):
    """Counts over every process that shares the Redis."""

    queued: int
    running: int
    workers: int
    outcomes: dict[JobStatus, int]
    """Jobs that have ever ended in each way."""
