"""What a point of a sweep costs beside one analyze call, how sweeps scale, and staffing beside pyworkforce."""

import json
import math

from pyworkforce.queuing import ErlangC

from benchmarks.harness import Caller, median_seconds, report, seconds
from tests.queues import erlang, exponential, poisson, queue
from tests.service import running_service

POINTS = 10_000
HALF_HOURS = 17_520
QUEUES = {"M/E3/1": queue(poisson(0.3), erlang(3, 3)), "M/M/10": queue(poisson(3), exponential(3), servers=10)}
METRICS = {"all metrics": None, "three metrics": ["mean_wait", "p_wait", "mean_in_system"]}


def sweeps(caller):
    sweep_seconds(caller, QUEUES["M/E3/1"], POINTS)  # Until the solver processes are up, they slow a single call.
    for name, model in QUEUES.items():
        body = json.dumps({"queue": model}).encode()
        call = median_seconds(lambda body=body: caller.post("/v1/analyze", body), repeats=1001)
        for label, metrics in METRICS.items():
            point = sweep_seconds(caller, model, POINTS, metrics) / POINTS
            detail = f"{point * 1e6:.0f} us a point, {call * 1e6:.0f} us a call"
            report(f"{name}, {label}: a point / an analyze call", point / call, at_most=0.1, detail=detail)
        growth = sweep_seconds(caller, model, POINTS) / sweep_seconds(caller, model, POINTS // 10)
        report(f"{name}: time for ten times the points", growth, at_most=13)


def sweep_seconds(caller, model, points, metrics=None):
    rate = model["arrival"]["rate"]
    vary = [{"field": "arrival.rate", "from": rate / 10, "to": rate, "points": points}]
    return median_seconds(lambda: caller.post("/v1/sweep", {"queue": model, "vary": vary, "metrics": metrics}), 5)


def a_year_of_volumes():
    """A daily wave on a yearly one, whose peak needs about 500 agents. No two half-hours are alike."""
    day = [0.53 - 0.47 * math.cos(2 * math.pi * slot / 48) for slot in range(48)]
    return [4880 * day[slot % 48] * (0.8 + 0.2 * slot / HALF_HOURS) for slot in range(HALF_HOURS)]


def staffing(caller):
    volumes, theirs = a_year_of_volumes(), []
    intervals = [{"volume": volume, "handle_time": 180} for volume in volumes]
    body = {"intervals": intervals, "interval_length": 1800, "service_level": 0.8, "answer_within": 20}

    def by_pyworkforce():
        for volume in volumes:
            model = ErlangC(transactions=volume, aht=3, asa=20 / 60, interval=30)
            theirs.append(model.required_positions(service_level=0.8)["raw_positions"])

    peer = seconds(by_pyworkforce)
    ours = [row["agents"] for row in json.loads(caller.post("/v1/staffing", body))["rows"]]
    same = sum(one == other for one, other in zip(ours, theirs, strict=True))
    print(f"Up to {max(ours)} agents; pyworkforce finds the same in {same:,} of {HALF_HOURS:,} intervals.")
    for model, options, target in ("Erlang C", {}, 10), ("Erlang A", {"mean_patience": 120}, None):
        data = json.dumps(body | options).encode()
        took = median_seconds(lambda data=data: caller.post("/v1/staffing", data), 5)
        detail = f"{took:.2f} s over HTTP, against {peer:.1f} s for its Erlang C"
        report(f"A year of half-hours, {model}: times pyworkforce's speed", peer / took, at_least=target, detail=detail)


if __name__ == "__main__":
    with running_service(workers=0) as service:
        sweeps(Caller(service.url))
        staffing(Caller(service.url))
