"""A job as its owner sees it. The service and the client share these classes."""

from datetime import datetime
from typing import Literal

from pydantic import Field, JsonValue

from waitline.model.base import Frozen
from waitline.model.errors import Problem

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
