"""The p99 of small analyze calls beside the heaviest instant requests, against their idle median."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.harness import Caller, report, seconds
from tests.api.replies import M_E3_1, sweep_of
from tests.queues import erlang, poisson, queue
from tests.service import running_service
from waitline.analytics import analysis_cost
from waitline.model.analysis import AnalyzeRequest
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.validation import validate

SECONDS, HEAVY_CALLERS = 12, 4


def largest_chain():
    """M/E3/c/2c with as many servers as an instant route takes."""

    def request(servers):
        return {"queue": queue(poisson(0.9 * servers), erlang(3, 1), servers=servers, capacity=2 * servers)}

    def is_allowed(servers):
        return not INSTANT_LIMITS.exceeded_by(analysis_cost(validate(AnalyzeRequest, request(servers))))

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


def main():
    with running_service() as service, ThreadPoolExecutor(HEAVY_CALLERS) as pool:
        service.await_workers(1)
        idle = np.median(latencies(service.url, "/v1/analyze", M_E3_1, time.monotonic() + 3))
        for name, (path, request) in heavy_requests().items():
            until = time.monotonic() + SECONDS
            heavy = [pool.submit(latencies, service.url, path, request, until) for _ in range(HEAVY_CALLERS)]
            p99 = np.percentile(latencies(service.url, "/v1/analyze", M_E3_1, until, pause=0.002), 99)
            answered = sum(len(caller.result()) for caller in heavy)
            detail = f"{1000 * p99:.2f} ms and {1000 * idle:.2f} ms; {answered} heavy answers"
            report(f"p99 beside {name} / idle median", p99 / idle, at_most=50, detail=detail)


if __name__ == "__main__":
    main()
