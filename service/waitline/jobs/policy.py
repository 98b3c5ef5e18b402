"""This module defines the policy for new jobs, and the figures that an operator can read about the store."""

from typing import NamedTuple

from pydantic import Field, PositiveFloat, PositiveInt

from waitline.model.base import Frozen
from waitline.model.job import JobStatus
from waitline.model.limits import JOB_LIMITS, Limits


class JobPolicy(Frozen):
    """The rules for new jobs. Each job keeps those under which it was accepted, so workers need no settings."""

    retention: PositiveFloat = Field(default=7 * 86_400, le=1e9)
    """The seconds for which a job and its result are kept after it ends."""
    time_limit: PositiveFloat = Field(default=86_400, le=1e9)
    """The seconds from a job's start after which it fails."""
    most_queued: PositiveInt = 1000
    """The most jobs that may be queued or running at once. One more is refused as `queue_full`."""
    limits: Limits = JOB_LIMITS
    """The most that one job may cost."""


class Health(NamedTuple):
    """The readiness of the store to accept a job."""

    reason: str | None
    """The reason why a job would be refused now, or `None` if it would be accepted."""
    workers: int
    """The number of live workers. With none, accepted jobs wait."""


class Storage(NamedTuple):
    """Redis's memory, which holds every job and result."""

    used_bytes: int
    most_bytes: int
    """The cap on Redis's memory, or 0 if it has none."""


class Figures(NamedTuple):
    """The counts of jobs and workers, over every process that shares the Redis."""

    queued: int
    running: int
    workers: int
    outcomes: dict[JobStatus, int]
    """The number of jobs that have ever ended with each status."""
