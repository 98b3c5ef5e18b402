"""This module gives each request an id, logs it, and counts it in the Prometheus metrics."""

import logging
import re
from asyncio import CancelledError, get_running_loop
from functools import cache
from random import getrandbits
from time import perf_counter

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from waitline.api import problems
from waitline.api.logs import Served, log_requests
from waitline.jobs import Figures, Storage
from waitline.model.errors import JobsUnavailableError

log = logging.getLogger(__name__)

_REQUEST_ID = re.compile(rb"[\w.:-]{1,64}")
_METHODS = frozenset({"GET", "HEAD", "POST", "DELETE", "OPTIONS"})
_BUCKETS = (0.0005, 0.002, 0.01, 0.05, 0.25, 1, 5, 30, 120)


class Monitor:
    """One process's metrics. Labels hold a route's pattern, never a path, so their number is bounded."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._figures: Figures | None = None
        self._storage: Storage | None = None
        self._unrecorded: list[Served] = []
        requests = Counter("waitline_requests", "Requests answered", ["method", "route", "status"], registry=registry)
        seconds = Histogram(
            "waitline_request_seconds", "Time to answer", ["route"], buckets=_BUCKETS, registry=registry
        )
        self._requests, self._seconds = cache(requests.labels), cache(seconds.labels)
        ProcessCollector(registry=registry)
        registry.register(self)

    def record(self, served: Served) -> None:
        """Record a request. Those that end in one turn of the event loop are counted and logged together afterwards."""
        if not self._unrecorded:
            get_running_loop().call_soon(self._flush)
        self._unrecorded.append(served)

    def _flush(self) -> None:
        requests, self._unrecorded = self._unrecorded, []
        for _, method, route, status, seconds in requests:
            self._requests(method, route, status).inc()
            self._seconds(route).observe(seconds)
        log_requests(requests)

    def exposition(self, figures: Figures | None, storage: Storage | None) -> bytes:
        """Return the metrics in Prometheus's text format. Both arguments are None while Redis is unreachable."""
        self._figures, self._storage = figures, storage
        return generate_latest(self._registry)

    def collect(self) -> list[Metric]:
        up = GaugeMetricFamily("waitline_redis_up", "Whether Redis answers", int(self._figures is not None))
        if self._figures is None or self._storage is None:
            return [up]
        outcomes = CounterMetricFamily("waitline_jobs_ended", "Jobs that have ended", labels=["outcome"])
        for outcome, count in self._figures.outcomes.items():
            outcomes.add_metric([outcome], count)
        return [
            up,
            outcomes,
            GaugeMetricFamily("waitline_jobs_queued", "Jobs that have not started", self._figures.queued),
            GaugeMetricFamily("waitline_jobs_running", "Jobs that have started", self._figures.running),
            GaugeMetricFamily("waitline_workers", "Live job workers", self._figures.workers),
            GaugeMetricFamily("waitline_stored_bytes", "Bytes that the store holds", self._storage.used_bytes),
            GaugeMetricFamily("waitline_stored_bytes_limit", "The store's cap; 0 if none", self._storage.most_bytes),
        ]


class Observe:
    """Middleware that gives each request an id, logs and counts it, and turns any exception into a problem."""

    def __init__(self, app: ASGIApp, monitor: Monitor) -> None:
        self._app = app
        self._monitor = monitor

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, request_id = perf_counter(), 0, _request_id(scope)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] += [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except CancelledError:  # The server is stopping, and this request's grace period is over.
            if not status:
                stopping = JobsUnavailableError("This process is stopping. Jobs are kept; ask again.")
                await problems.response(scope, stopping.problem())(scope, receive, send_with_id)
        except Exception:
            log.exception("A request failed", extra={"request_id": request_id})
            if not status:  # Otherwise the reply is left unfinished, and the server closes the connection.
                problem = problems.plain_problem(500, f"This is a fault in Waitline. Its log has it as {request_id}.")
                await problems.response(scope, problem)(scope, receive, send_with_id)
        finally:
            seconds, route = perf_counter() - started, getattr(scope.get("route"), "path", "other")
            method = scope["method"] if scope["method"] in _METHODS else "other"
            self._monitor.record(Served(request_id, method, route, status, seconds))


def _request_id(scope: Scope) -> str:
    """Return the caller's request id if it is safe to repeat, and otherwise a new one."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _REQUEST_ID.fullmatch(value):
            return str(value.decode())
    return f"{getrandbits(64):016x}"
