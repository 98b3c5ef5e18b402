"""`ApiConfig` holds the settings of one API process."""

from dataclasses import dataclass, field

from waitline.jobs import JobPolicy
from waitline.model.base import Frozen
from waitline.model.limits import INSTANT_LIMITS, Limits


class BodyLimits(Frozen):
    """The limits on a request's body."""

    instant_bytes: int = 32 << 20
    """The most bytes on an instant route."""
    job_bytes: int = 256 << 20
    """The most bytes on a job route."""
    nesting: int = 32
    """The deepest nesting of JSON arrays and objects."""
    values: int = 12_000_000
    """The most values and keys in a JSON body."""
    containers: int = 1_100_000
    """The most arrays and objects in a JSON body."""
    bytes_in_flight: int = 512 << 20
    """The most bytes of large bodies and answers that one API process holds at once."""
    upload_seconds: float = 300
    """The number of seconds within which a body must have arrived."""


@dataclass(frozen=True)
class ApiConfig:
    redis_url: str = field(default="redis://localhost", repr=False)
    policy: JobPolicy = field(default_factory=JobPolicy)
    instant_limits: Limits = INSTANT_LIMITS
    bodies: BodyLimits = field(default_factory=BodyLimits)
    solver_processes: int = 1
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    cors_origins: tuple[str, ...] = ()
    host: str | None = None
    """The address that is listened on, if known. On loopback with no keys, a foreign Host header is refused."""
    allowed_hosts: tuple[str, ...] = ()
    """The names by which the service may be addressed, besides those of loopback. `*` is any."""
    root_path: str = ""
    """The prefix under which a proxy serves the application, such as `/waitline`."""
