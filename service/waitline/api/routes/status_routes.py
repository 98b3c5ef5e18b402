"""These routes report the service's capabilities, its health and its Prometheus metrics."""

from contextlib import suppress
from typing import Literal

from fastapi import FastAPI, Response
from prometheus_client import CONTENT_TYPE_LATEST

from waitline import __version__
from waitline.api.config import ApiConfig, BodyLimits
from waitline.api.execution.calls import json_response
from waitline.api.monitoring import Monitor
from waitline.api.routes import openapi
from waitline.jobs import JobClient
from waitline.model.analysis import Accuracy
from waitline.model.base import Frozen
from waitline.model.errors import JobsUnavailableError
from waitline.model.limits import Limits
from waitline.model.metrics import METRIC_NAMES
from waitline.solving import NETWORK_METHODS, QUEUE_METHODS, Methods


class SolvedModels(Frozen):
    """One method, and the queues or networks that it takes."""

    models: str
    """The queues, in Kendall's notation."""
    method: str
    """The name that answers give as `method.name`."""
    accuracy: Accuracy
    """Whether the method is exact."""
    outputs: str
    """The results that the method gives."""
    size_limit: str
    """The largest queue that the method takes."""


class LimitsInForce(Frozen):
    """The limits of this service."""

    instant: Limits
    """The limits of an instant call."""
    job: Limits
    """The limits of a job."""
    body: BodyLimits
    """The limits on the body of any request."""
    queued_jobs: int
    """The most jobs that may be unfinished at once."""
    job_time_limit: float
    """The number of seconds for which a job may run."""
    job_retention: float
    """The number of seconds for which a job is kept after it ends."""


class Capabilities(Frozen):
    """The models that this service solves, and its limits."""

    version: str
    """Waitline's version."""
    models: list[SolvedModels]
    """The methods for a single queue, in the order in which they are tried."""
    network_models: list[SolvedModels]
    """The methods for networks, in the order in which they are tried."""
    metrics: tuple[str, ...]
    """The names of the metrics, besides percentiles."""
    limits: LimitsInForce
    """The limits in force."""


class Alive(Frozen):
    """The process is running and answers requests."""

    status: Literal["ok"] = "ok"
    """Always `ok`."""


class Ready(Alive):
    """The service is ready to accept jobs."""

    workers: int
    """The number of live job workers. With none, jobs wait."""


def add_to(app: FastAPI, config: ApiConfig, jobs: JobClient, monitor: Monitor) -> None:
    @app.get(
        "/v1/capabilities", tags=["service"], responses={200: openapi.json_of(Capabilities), **openapi.problems(401)}
    )
    async def capabilities() -> Response:
        return json_response(_capabilities(config))

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", tags=["service"], responses={200: openapi.json_of(Alive)})
    async def health() -> Response:
        return json_response(Alive())

    @app.head("/readyz", include_in_schema=False)
    @app.get("/readyz", tags=["service"], responses={200: openapi.json_of(Ready), **openapi.problems(503)})
    async def readiness() -> Response:
        health = await jobs.health()
        if health.reason:
            raise JobsUnavailableError(health.reason)
        return json_response(Ready(workers=health.workers))

    exposition = {"description": "Prometheus metrics.", "content": {"text/plain": {"schema": {"type": "string"}}}}

    @app.get(
        "/metrics", tags=["service"], response_class=Response, responses={200: exposition, **openapi.problems(401)}
    )
    async def metrics() -> Response:
        figures = storage = None
        with suppress(JobsUnavailableError):
            figures, storage = await jobs.figures(), await jobs.storage()
        return Response(monitor.exposition(figures, storage), media_type=CONTENT_TYPE_LATEST)


def _described(methods: Methods) -> list[SolvedModels]:
    return [
        SolvedModels(models=s.models, method=s.name, accuracy=s.accuracy, outputs=s.outputs, size_limit=s.size_limit)
        for s in methods.in_order
    ]


def _capabilities(config: ApiConfig) -> Capabilities:
    limits = LimitsInForce(
        instant=config.instant_limits,
        job=config.policy.limits,
        body=config.bodies,
        queued_jobs=config.policy.most_queued,
        job_time_limit=config.policy.time_limit,
        job_retention=config.policy.retention,
    )
    return Capabilities(
        version=__version__,
        models=_described(QUEUE_METHODS),
        network_models=_described(NETWORK_METHODS),
        metrics=METRIC_NAMES,
        limits=limits,
    )
