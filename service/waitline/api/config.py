"""What one API process is told."""

from dataclasses import dataclass, field

from waitline.jobs import JobPolicy
from waitline.model.base import Frozen
from waitline.model.limits import INSTANT_LIMITS, Limits


class BodyLimits(Frozen):
    """The most that a request's body may be."""

    instant_bytes: int = 32 << 20
    """Bytes, on an instant route."""
    job_bytes: int = 256 << 20
    """Bytes, on a job route."""
    nesting: int = 32
    """JSON arrays and objects inside one another."""


@dataclass(frozen=True)
class ApiConfig:
    redis_url: str = field(default="redis://localhost", repr=False)
    policy: JobPolicy = field(default_factory=JobPolicy)
    instant_limits: Limits = INSTANT_LIMITS
    bodies: BodyLimits = field(default_factory=BodyLimits)
    solver_processes: int = 1
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    cors_origins: tuple[str, ...] = ()
