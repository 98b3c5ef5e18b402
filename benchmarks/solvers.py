"""Our whole HTTP call beside most-queue's MapPhCCalc in process, at load 0.9, each on one thread."""

import json
from math import isclose

import numpy as np
from most_queue.random.map_ph import MAPParams, PHParams
from most_queue.theory.matrix.map_phc import MapPhCCalc
from threadpoolctl import threadpool_limits

from benchmarks.harness import Caller, report, side_by_side
from tests.queues import erlang, queue
from tests.service import running_service

LOAD = 0.9


def phases(count, mean):
    return np.eye(1, count)[0], count / mean * (np.eye(count, k=1) - np.eye(count))


def their_mean_wait(arrival_phases, service_phases, servers):
    initial, generator = phases(arrival_phases, 1 / (LOAD * servers))
    solver = MapPhCCalc(servers)
    solver.set_sources(MAPParams(generator, np.outer(-generator.sum(axis=1), initial)))
    solver.set_servers(PHParams(*phases(service_phases, 1)))
    return solver.get_w()[0]


def our_mean_wait(caller, arrival_phases, service_phases, servers, **options):
    model = queue(erlang(arrival_phases, 1 / (LOAD * servers)), erlang(service_phases, 1), servers=servers)
    answer = json.loads(caller.post("/v1/analyze", {"queue": model} | options))
    assert answer["method"]["accuracy"] == "exact"
    return answer["metrics"]["mean_wait"]


def compare(what, ours, theirs, at_least):
    our_time, their_time = side_by_side(ours, theirs, 15)
    report(
        what, their_time / our_time, at_least=at_least, detail=f"{our_time * 1e3:.3g} against {their_time * 1e3:.3g} ms"
    )


def main():
    with running_service(workers=0) as service, threadpool_limits(1):
        caller = Caller(service.url)
        for name, size, target in (
            ("E25/E25/1", (25, 25, 1), 100),
            ("E4/E4/5", (4, 4, 5), 3),
            ("M/E3/20", (1, 3, 20), 3),
        ):
            assert isclose(our_mean_wait(caller, *size), their_mean_wait(*size), rel_tol=1e-7)
            compare(
                f"{name}: times most-queue's speed",
                lambda s=size: our_mean_wait(caller, *s),
                lambda s=size: their_mean_wait(*s),
                target,
            )
        compare(
            "E400/E400/1 with three percentiles, against its E10/E10/1",
            lambda: our_mean_wait(caller, 400, 400, 1, percentiles=[50, 95, 99]),
            lambda: their_mean_wait(10, 10, 1),
            at_least=1,
        )


if __name__ == "__main__":
    main()
