"""An open network of 200 stations, beside 200 single analyze calls."""

import json

from benchmarks.harness import Caller, median_seconds, report
from tests.queues import erlang, exponential, poisson, queue
from tests.service import running_service

STATIONS = 200


def line_with_feedback(service):
    stations = [{"name": str(i), "service": service, "servers": 1 + i % 3} for i in range(STATIONS)]
    stations[0]["arrival"] = poisson(0.6)
    onward = [{"from": str(i), "to": str(i + 1), "probability": 0.9} for i in range(STATIONS - 1)]
    back = [{"from": str(i), "to": str(i - 1), "probability": 0.1} for i in range(1, STATIONS)]
    return {"network": {"stations": stations, "routing": onward + back}}


def main():
    with running_service(workers=0) as service:
        caller = Caller(service.url)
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
