"""`Settings` holds everything that an operator can set. Each is a `WAITLINE_*` variable, and six are flags too."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_core.core_schema import ValidationInfo
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from waitline.api import ApiConfig, BodyLimits
from waitline.jobs import JobPolicy
from waitline.jobs.embedded import MOST_STORED_BYTES
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS, Limits
from waitline.processes import usable_cores

_CORES = usable_cores()
_POLICY, _BODIES = JobPolicy(), BodyLimits()


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="WAITLINE_", env_nested_delimiter="__", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65_535)
    workers: NonNegativeInt = min(_CORES, 8)
    data_dir: Path = Path(".waitline")
    redis_url: SecretStr | None = None
    root_path: str = Field(default="", pattern=r"^(/[\w.~-]+)*/?$")

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split)] = ()
    cors_origins: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)] = ()
    allowed_hosts: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)] = ()
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    solver_processes: PositiveInt = min(_CORES, 4)
    instant_limits: Limits = INSTANT_LIMITS
    job_limits: Limits = JOB_LIMITS
    max_body_bytes: PositiveInt = _BODIES.instant_bytes
    max_job_body_bytes: PositiveInt = _BODIES.job_bytes
    max_nesting: int = Field(default=_BODIES.nesting, ge=1, le=150)
    max_body_values: PositiveInt = _BODIES.values
    max_body_containers: PositiveInt = _BODIES.containers
    max_bytes_in_flight: PositiveInt = _BODIES.bytes_in_flight
    max_upload_seconds: PositiveFloat = _BODIES.upload_seconds
    max_queued_jobs: PositiveInt = _POLICY.most_queued
    max_stored_bytes: int = Field(default=MOST_STORED_BYTES, ge=0, le=1 << 60)
    job_time_limit: PositiveFloat = Field(default=_POLICY.time_limit, le=1e9)
    job_retention: PositiveFloat = Field(default=_POLICY.retention, le=1e9)

    @field_validator("instant_limits", "job_limits", mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        """Merge the given limits into the defaults, so that one limit can be set without the others."""
        defaults = INSTANT_LIMITS if info.field_name == "instant_limits" else JOB_LIMITS
        return defaults.model_dump() | given if isinstance(given, dict) else given

    @field_validator("max_stored_bytes")
    @classmethod
    def _more_than_an_empty_server_takes(cls, given: int) -> int:
        if 0 < given < 16 << 20:
            raise ValueError("give at least 16777216 (16 MiB), or 0 for no cap")
        return given

    def api_config(self, redis_url: str) -> ApiConfig:
        return ApiConfig(
            redis_url=redis_url,
            policy=JobPolicy(
                retention=self.job_retention,
                time_limit=self.job_time_limit,
                most_queued=self.max_queued_jobs,
                limits=self.job_limits,
            ),
            instant_limits=self.instant_limits,
            bodies=BodyLimits(
                instant_bytes=self.max_body_bytes,
                job_bytes=self.max_job_body_bytes,
                nesting=self.max_nesting,
                values=self.max_body_values,
                containers=self.max_body_containers,
                bytes_in_flight=self.max_bytes_in_flight,
                upload_seconds=self.max_upload_seconds,
            ),
            solver_processes=self.solver_processes,
            api_keys=tuple(key.get_secret_value() for key in self.api_keys),
            cors_origins=self.cors_origins,
            host=self.host,
            allowed_hosts=self.allowed_hosts,
            root_path=self.root_path,
        )
