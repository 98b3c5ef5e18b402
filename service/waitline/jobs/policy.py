"""The rules that jobs live by, and what an operator may ask about the whole store."""

from typing import NamedTuple

from pydantic import Field, PositiveFloat, PositiveInt

from waitline.model.base import Frozen
from waitline.model.job import JobStatus
from waitline.model.limits import JOB_LIMITS, Limits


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
