"""Networks: 200 stations beside 200 analyze calls, and five closed classes beside LINE's mean value analysis."""

import json
import random

import numpy as np
from line_solver.api.pfqn import pfqn_mva

from benchmarks.harness import Caller, median_seconds, report, seconds
from tests.queues import erlang, exponential, poisson, queue
from tests.service import running_service

STATIONS = 200


def line_with_feedback(service):
    stations = [{"name": str(i), "service": service, "servers": 1 + i % 3} for i in range(STATIONS)]
    stations[0]["arrival"] = poisson(0.6)
    onward = [{"from": str(i), "to": str(i + 1), "probability": 0.9} for i in range(STATIONS - 1)]
    back = [{"from": str(i), "to": str(i - 1), "probability": 0.1} for i in range(1, STATIONS)]
    return {"network": {"stations": stations, "routing": onward + back}, "solve_by": "formula"}


def closed_classes(caller):
    """Five classes of 10 customers on 10 stations. Both sides' throughputs must agree."""
    choose, names = random.Random(1), [str(index) for index in range(10)]
    demands = np.array([[choose.uniform(0.2, 1.2) for _ in range(5)] for _ in names])
    classes = [
        {"name": str(rank), "population": 10, "service": dict(zip(names, map(exponential, own), strict=True))}
        for rank, own in enumerate(demands.T.tolist())
    ]
    stations = [{"name": name, "discipline": "processor_sharing"} for name in names]
    routing = [{"from": name, "to": names[(index + 1) % 10]} for index, name in enumerate(names)]
    body, found = {"network": {"stations": stations, "routing": routing, "classes": classes}}, []
    ours = median_seconds(lambda: caller.post("/v1/network", body))
    theirs = seconds(lambda: found.extend(pfqn_mva(demands, np.full(5, 10), np.zeros(5))))
    answer = json.loads(caller.post("/v1/network", body))
    assert answer["method"]["accuracy"] == "exact"
    assert np.allclose([each["throughput"] for each in answer["classes"].values()], np.ravel(found[0]), rtol=1e-9)
    report("Five closed classes, times pfqn_mva's speed", theirs / ours, at_least=100, detail=f"{ours * 1e3:.3g} ms")


def main():
    with running_service(workers=0) as service:
        caller = Caller(service.url)
        closed_classes(caller)
        for name, time in ("exponential", exponential(1)), ("Erlang", erlang(3, 1)):
            singles = [
                json.dumps({"queue": queue(poisson(0.6), time, servers=1 + i % 3)}).encode() for i in range(STATIONS)
            ]
            body = json.dumps(line_with_feedback(time)).encode()
            whole = median_seconds(lambda body=body: caller.post("/v1/network", body))
            apart = median_seconds(lambda singles=singles: [caller.post("/v1/analyze", each) for each in singles])
            detail = f"{whole * 1e3:.3g} against {apart * 1e3:.3g} ms"
            report(f"{STATIONS} {name} stations / as many analyze calls", whole / apart, at_most=1, detail=detail)


if __name__ == "__main__":
    main()
