"""The peak memory of any one process under the largest requests that the default limits allow, against 2 GB.

Needs Linux. All cases, or `python -m benchmarks.memory WORD...` for those whose names hold a word.
"""

import json
import re
import socket
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil

from benchmarks.harness import report
from tests.api.replies import M_E3_1
from tests.queues import exponential, poisson, queue, spread
from tests.service import eventually, running_service
from waitline.api import BodyLimits
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS

MOST_BYTES = 2e9
BODIES = BodyLimits()


def network(stations, max_n):
    """So close to saturation that every probability is written with all its digits."""
    each = {"arrival": poisson(0.99999), "service": exponential(1)}
    return {"network": {"stations": [each | {"name": str(n)} for n in range(stations)]}, "max_n": max_n}


def staffing(count):
    intervals = [{"label": str(n), "volume": 50.5 + n % 300, "handle_time": 180.5} for n in range(count)]
    return {"intervals": intervals, "interval_length": 1800, "service_level": 0.8, "answer_within": 20}


def durations(count):
    return np.random.default_rng(count).exponential(1, count)


def replay(count):
    return {"arrival_times": durations(count).cumsum().tolist(), "service_times": durations(count + 1)[1:].tolist()}


def with_units(request):
    return {field: [f"{time:.6f}s" for time in times] for field, times in request.items()}


def compare(count):
    return {"scenarios": [M_E3_1 | {"name": str(n)} for n in range(count)]}


CASES = {
    "a million bad samples": ("fit", lambda: {"samples": [-1] * 10**6}, "invalid_request"),
    "the most unknown fields": (
        "jobs/fit",
        lambda: dict.fromkeys(map(str, range(BODIES.values // 2 - 1)), 0.5),
        "invalid_request",
    ),
    "too long a list": ("jobs/fit", lambda: {"samples": ["1.5ms"] * (BODIES.values - 9)}, "too_costly"),
    "the most bytes, as arrays": ("jobs/fit", lambda: b"[" + b"[]," * (BODIES.job_bytes // 3 - 1), "too_large"),
    "a network beyond the limit": ("jobs/network", lambda: network(200, 10**6), "too_costly"),
    "the largest instant network": ("network", lambda: network(5, INSTANT_LIMITS.answer_values // 13), None),
    "the largest network": ("jobs/network", lambda: network(10, JOB_LIMITS.answer_values // 20 - 1), None),
    "the largest staffing": ("jobs/staffing", lambda: staffing(JOB_LIMITS.points), None),
    "the largest compare": ("jobs/compare", lambda: compare(BODIES.containers // 4 - 1), None),
    "the largest fit": ("jobs/fit", lambda: {"samples": durations(JOB_LIMITS.samples).tolist()}, None),
    "the largest replay": ("jobs/replay", lambda: replay(JOB_LIMITS.samples), None),
    "the longest trace with units": ("jobs/replay", lambda: with_units(replay(JOB_LIMITS.samples)), None),
}
"""Each has its route, its body, and the code of the problem that is to refuse it."""


def timeline(queue, *intervals, **options):
    return "timeline", {"queue": queue, "intervals": intervals} | options


NEARLY_FIXED = {"0": 0.3, "0.001": 0.30000003, "99": 0.60000006, "99.9": 0.90000009, "99.9999": 0.90000009}
INSTANT_CASES = {
    "a ten-minute outage at 500 a second": timeline(
        {"service": spread("lognormal", 0.1, 1), "servers": 100},
        {"arrival_rate": 500, "servers": 0, "length": 600},
        {"arrival_rate": 500, "length": 60},
    ),
    "a backlog of a million": timeline(
        {"service": spread("lognormal", 1, 1), "servers": 10}, {"volume": 5, "length": 10}, start={"in_system": 10**6}
    ),
    "a backlog that takes long to build": timeline(
        {"service": exponential(1), "servers": 3},
        {"volume": 90_000, "servers": 0},
        {"volume": 24_000},
        interval_length=1e4,
    ),
    "a task at each of 1,000 replicas": timeline(
        {"service": exponential(1), "replicas": 1000, "balancing": "all"}, {"volume": 400, "length": 40}
    ),
    "quick retries": (
        "analyze",
        {
            "queue": queue(exponential(120), spread("lognormal", 60, 1), capacity=1)
            | {"retry": {"probability": 1, "delay": exponential(0.01)}}
        },
    ),
    "a million servers": (
        "analyze",
        {
            "queue": queue(exponential(2e-6), {"type": "percentiles", "values": NEARLY_FIXED}, servers=10**6),
            "percentiles": [0.001, 99.999],
        },
    ),
}
"""Each of these must be answered or refused within twice the limit on seconds."""


@contextmanager
def peak_reported(service, name):
    """The kernel keeps each process's peak, which is read often because some processes are short-lived."""
    peaks, done, started = {}, threading.Event(), time.monotonic()

    def read():
        for process in service.family():
            with suppress(OSError, TypeError):
                peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
                peaks[process.pid] = 1024 * int(peak)

    def watch():
        while not done.wait(0.05):
            read()

    for process in service.family():
        with suppress(OSError):
            Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # Forgets the peak so far.
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
        read()
    finally:
        done.set()
    peak, api = max(peaks.values()), peaks[service.process.pid]
    detail = f"{peak / 1e6:,.0f} MB; the API {api / 1e6:,.0f} MB; {time.monotonic() - started:.1f} s"
    report(f"peak with {name} / 2 GB", peak / MOST_BYTES, at_most=1, detail=detail)


def ended(client, address):
    """The last event, unless it says that Redis is too busy writing a large answer to reply."""
    last = json.loads(client.get(f"{address}/events").text.split("data: ")[-1])
    return last if last.get("code") != "jobs_unavailable" else None


def ask(client, route, body, refusal):
    reply = client.post(f"/v1/{route}", content=body)
    assert (reply.json()["code"] if reply.is_error else None) == refusal, reply.text[:500]
    if address := reply.headers.get("location"):
        last = eventually(lambda: ended(client, address), 600)
        assert last["status"] == "succeeded", last
        client.delete(address).raise_for_status()


def stall_uploads(url, callers):
    """Six of the largest bodies, each but for its last byte."""
    head = f"POST /v1/jobs/fit HTTP/1.1\r\nHost: localhost\r\nContent-Length: {BODIES.job_bytes}\r\n\r\n"
    for _ in range(6):
        connection = callers.enter_context(socket.create_connection((urlsplit(url).hostname, urlsplit(url).port)))
        with suppress(ConnectionError):
            connection.sendall(head.encode() + bytes(BODIES.job_bytes - 1))


def main(*words):
    def is_chosen(name):
        return not words or any(word in name for word in words)

    with running_service() as service, service.client() as client:
        service.await_workers(1)
        with suppress(psutil.NoSuchProcess):
            sizes = [process.memory_full_info().pss / 1e6 for process in service.family()]
            print(f"Idle, {len(sizes)} processes hold {sum(sizes):.0f} MB, counting shared pages once.")
        if is_chosen(name := "six stalled uploads"):
            with peak_reported(service, name), ExitStack() as callers:
                stall_uploads(service.url, callers)
        for name, (route, body) in INSTANT_CASES.items():
            if is_chosen(name):
                with peak_reported(service, name):
                    reply = client.post(f"/v1/{route}", json=body)
                outcome = reply.json().get("code", "answered")
                assert outcome in ("answered", "too_costly"), reply.text[:500]
                ratio = reply.elapsed.total_seconds() / INSTANT_LIMITS.seconds
                report(f"time of {name} / the limit", ratio, at_most=2, detail=outcome)
        for name, (route, build, refusal) in CASES.items():
            if is_chosen(name):
                body = body if isinstance(body := build(), bytes) else json.dumps(body).encode()
                with peak_reported(service, name):
                    ask(client, route, body, refusal)


if __name__ == "__main__":
    main(*sys.argv[1:])
