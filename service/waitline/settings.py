"""Everything that an operator can set. Each is a `WAITLINE_*` variable, and the first five are flags too."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_core.core_schema import ValidationInfo
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from waitline.api import ApiConfig, BodyLimits
from waitline.jobs import JobPolicy
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS, Limits

_CORES = os.cpu_count() or 1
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

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split)] = ()
    cors_origins: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)] = ()
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    solver_processes: PositiveInt = min(_CORES, 4)
    instant_limits: Limits = INSTANT_LIMITS
    job_limits: Limits = JOB_LIMITS
    max_body_bytes: PositiveInt = _BODIES.instant_bytes
    max_job_body_bytes: PositiveInt = _BODIES.job_bytes
    max_nesting: int = Field(default=_BODIES.nesting, ge=1, le=150)
    max_queued_jobs: PositiveInt = _POLICY.most_queued
    job_time_limit: PositiveFloat = Field(default=_POLICY.time_limit, le=1e9)
    job_retention: PositiveFloat = Field(default=_POLICY.retention, le=1e9)

    @field_validator("instant_limits", "job_limits", mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        """One limit can be set without the others."""
        defaults = INSTANT_LIMITS if info.field_name == "instant_limits" else JOB_LIMITS
        return defaults.model_dump() | given if isinstance(given, dict) else given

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
                instant_bytes=self.max_body_bytes, job_bytes=self.max_job_body_bytes, nesting=self.max_nesting
            ),
            solver_processes=self.solver_processes,
            api_keys=tuple(key.get_secret_value() for key in self.api_keys),
            cors_origins=self.cors_origins,
        )
