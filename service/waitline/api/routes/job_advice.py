"""This module decides whether the refusal of an instant call advises the caller to submit a job.

A job differs from an instant call only in its limits. The advice is therefore given only for a limit that is higher for
jobs, and only if the request is within the job's limits as far as its size and its cost are known. A method's own fixed
bound names no limit, so it never leads to this advice.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fastapi import Request

from waitline.api.addresses import public_path
from waitline.api.config import ApiConfig
from waitline.model.errors import TooCostlyError, TooLargeError
from waitline.model.limits import Limits
from waitline.operations import Operation


@contextmanager
def job_advice(request: Request, operation: Operation[Any, Any], config: ApiConfig) -> Iterator[None]:
    """Add the job route to a refusal that is raised in the block, if a job would get past it."""
    try:
        yield
    except (TooCostlyError, TooLargeError) as refusal:
        if not operation.has_job:
            raise
        route = public_path(request.scope, f"/v1/jobs/{operation.name}")
        if isinstance(refusal, TooCostlyError) and _is_within(config.policy.limits, refusal, config.instant_limits):
            refusal.detail += f" POST the same request to {route}."
            refusal.members["job_route"] = route
        elif isinstance(refusal, TooLargeError) and refusal.size and refusal.size <= config.bodies.job_bytes:
            refusal.detail += f" POST {route} takes more, up to {config.bodies.job_bytes:,} bytes."
            refusal.members["job_route"] = route
        raise


def _is_within(job: Limits, refusal: TooCostlyError, instant: Limits) -> bool:
    """Return whether a job would be within its limits. If the cost exceeds them, raise the job's refusal instead."""
    if refusal.cost is not None:
        job.require(refusal.cost)
        return True
    limit, allowed = str(refusal.members.get("limit")), refusal.members.get("allowed")
    return limit in Limits.model_fields and getattr(job, limit) > (allowed or getattr(instant, limit))
