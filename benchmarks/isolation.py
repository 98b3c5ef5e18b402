"""Small calls beside the heaviest instant requests, and after callers who hang up, against their idle times.

Twelve seconds for each kind of load, or `python -m benchmarks.isolation SECONDS`.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import numpy as np

from benchmarks.harness import Caller, median_seconds, report, seconds
from tests.api.replies import M_E3_1, hang_up, sweep_of, unanswered
from tests.queues import erlang, poisson, queue
from tests.service import running_service
from waitline import simulation
from waitline.model.analysis import AnalyzeRequest
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.validation import validate
from waitline.solving import analysis_cost

SECONDS, HEAVY_CALLERS = 12, 4
ABANDONED_SWEEPS, ABANDONED_WAITS, AT_ONCE = 34, 9000, 250

SLOW_SWEEP = sweep_of(2000) | {"percentiles": [95]}
STAFFING = {
    "intervals": [{"label": f"{n / 4:05.2f}", "volume": 100 + n, "handle_time": 180} for n in range(96)],
    "interval_length": "15min",
    "service_level": 0.8,
    "answer_within": 20,
}
"""Quick, but too long a body to be parsed on the event loop."""


def largest_chain():
    """M/E3/c/2c with as many servers as an instant route takes."""

    def request(servers):
        return {
            "queue": queue(poisson(0.9 * servers), erlang(3, 1), servers=servers, capacity=2 * servers),
            "solve_by": "exact",
        }

    def is_allowed(servers):
        return not INSTANT_LIMITS.exceeded_by(analysis_cost(validate(AnalyzeRequest, request(servers)), INSTANT_LIMITS))

    return request(next(servers for servers in range(2, 200) if servers == 199 or not is_allowed(servers + 1)))


def heavy_requests():
    samples = np.random.default_rng(1).exponential(1, INSTANT_LIMITS.samples).tolist()
    return {
        "the largest chain": ("/v1/analyze", largest_chain()),
        "the most samples": ("/v1/analyze", {"queue": queue(poisson(0.5), {"type": "empirical", "samples": samples})}),
        "the largest sweep": ("/v1/sweep", sweep_of(INSTANT_LIMITS.points)),
    }


def latencies(url, path, request, until, pause=0.0):
    caller, body, times = Caller(url), json.dumps(request).encode(), []
    while time.monotonic() < until:
        times.append(seconds(lambda: caller.post(path, body)))
        time.sleep(pause)
    return times


def abandon_sweeps(url, until):
    """As `latencies` does, it gives one item for each call."""
    calls = []
    while time.monotonic() < until:
        calls.append(hang_up(url, "POST", "/v1/sweep", json.dumps(SLOW_SWEEP).encode()))
    return calls


def beside_heavy_calls(url, duration):
    idle = np.median(latencies(url, "/v1/analyze", M_E3_1, time.monotonic() + duration / 4))
    loads = {name: partial(latencies, url, *request) for name, request in heavy_requests().items()}
    with ThreadPoolExecutor(HEAVY_CALLERS) as pool:
        for name, load in (loads | {"callers who hang up": partial(abandon_sweeps, url)}).items():
            until = time.monotonic() + duration
            heavy = [pool.submit(load, until) for _ in range(HEAVY_CALLERS)]
            p99 = np.percentile(latencies(url, "/v1/analyze", M_E3_1, until, pause=0.002), 99)
            calls = sum(len(caller.result()) for caller in heavy)
            detail = f"{1000 * p99:.2f} ms and {1000 * idle:.2f} ms; {calls} heavy calls"
            report(f"p99 beside {name} / idle median", p99 / idle, at_most=50, detail=detail)


def after_abandoned_sweeps(url):
    """The first call for each pool, straight after a full line of callers has left."""
    caller = Caller(url)
    for name, path, request, most in ("staffing", "/v1/staffing", STAFFING, 50), ("sweep", "/v1/sweep", SLOW_SWEEP, 2):
        call = partial(caller.post, path, request)
        idle = median_seconds(call, repeats=1)
        with ExitStack() as callers:
            for _ in range(ABANDONED_SWEEPS):
                callers.enter_context(unanswered(url, "POST", "/v1/sweep", json.dumps(SLOW_SWEEP).encode()))
            time.sleep(0.5)
        after = seconds(call)
        detail = f"{1000 * after:,.0f} ms and {1000 * idle:,.0f} ms"
        report(f"{name} after {ABANDONED_SWEEPS} abandoned sweeps / idle", after / idle, at_most=most, detail=detail)


def after_abandoned_waits(service):
    """The service has no workers, so the job stays queued."""
    with service.client() as client:
        address, sizes = client.post("/v1/jobs/analyze", json=M_E3_1).headers["location"], []
        for _ in range(ABANDONED_WAITS // AT_ONCE):
            with ExitStack() as callers:
                for _ in range(AT_ONCE):
                    callers.enter_context(unanswered(service.url, "GET", f"{address}?wait=3600"))
                client.get(address).raise_for_status()
            sizes.append(service.family()[0].memory_info().rss / 1e6)
    what, detail = f"memory after {ABANDONED_WAITS:,} abandoned waits / after {AT_ONCE}", f"{sizes[-1]:.0f} MB"
    report(what, sizes[-1] / sizes[0], at_most=1.1, detail=f"{detail} and {sizes[0]:.0f} MB")


def main(duration=SECONDS):
    simulation.warm_up()  # So that the service finds its kernels compiled.
    with running_service(workers=0) as service:
        after_abandoned_waits(service)
        after_abandoned_sweeps(service.url)
        beside_heavy_calls(service.url, float(duration))


if __name__ == "__main__":
    main(*sys.argv[1:])
