"""Our whole HTTP call beside most-queue's MapPhCCalc and BuTools' MMAPPH1FCFS in process, each on one thread.

The load is 0.9. Ours differs from call to call in its twelfth digit, so that no call reuses anything of an earlier one.
"""

import json
from itertools import count
from math import isclose

import numpy as np
from line_solver.lib.thirdparty.butools.queues import MMAPPH1FCFS
from most_queue.random.map_ph import MAPParams, PHParams
from most_queue.theory.matrix.map_phc import MapPhCCalc
from threadpoolctl import threadpool_limits

from benchmarks.harness import Caller, median_seconds, report, side_by_side
from tests.queues import erlang, queue
from tests.service import running_service
from waitline.model.arrivals import MarkovianArrivals
from waitline.model.laws import PhaseType

LOAD = 0.9

_calls = count()


def phases(count, mean):
    return np.eye(1, count)[0], count / mean * (np.eye(count, k=1) - np.eye(count))


def their_mean_wait(arrival_phases, service_phases, servers):
    initial, generator = phases(arrival_phases, 1 / (LOAD * servers))
    solver = MapPhCCalc(servers)
    solver.set_sources(MAPParams(generator, np.outer(-generator.sum(axis=1), initial)))
    solver.set_servers(PHParams(*phases(service_phases, 1)))
    return solver.get_w()[0]


def exact_metrics(caller, request):
    answer = json.loads(caller.post("/v1/analyze", request))
    assert answer["method"]["accuracy"] == "exact"
    return answer["metrics"]


def our_mean_wait(caller, arrival_phases, service_phases, servers, **options):
    load = LOAD + 1e-12 * next(_calls)
    model = queue(erlang(arrival_phases, 1 / (load * servers)), erlang(service_phases, 1), servers=servers)
    return exact_metrics(caller, {"queue": model} | options)["mean_wait"]


def compare(what, ours, theirs, at_least):
    our_time, their_time = side_by_side(ours, theirs, 15)
    report(
        what, their_time / our_time, at_least=at_least, detail=f"{our_time * 1e3:.3g} against {their_time * 1e3:.3g} ms"
    )


def compare_map_ph_1(caller, size=20):
    """Every rate of both sides is above 0. The arrival rates of the states are up to a hundred times apart."""
    random = np.random.default_rng(1)
    d1 = np.diag(np.geomspace(0.1, 10, size)) + 0.01 * random.random((size, size))
    arrivals = MarkovianArrivals.of(0.02 * random.random((size, size)), d1)
    moves = random.random((size, size)) * (1 - np.eye(size))
    service = PhaseType(np.full(size, 1 / size), moves - np.diag(moves.sum(axis=1) + np.geomspace(0.5, 50, size)))
    service = service.scaled(LOAD * arrivals.mean / service.mean)
    model = queue(
        {"type": "map", "d0": arrivals.d0.tolist(), "d1": arrivals.d1.tolist()},
        {"type": "phase_type", "initial": service.initial.tolist(), "generator": service.generator.tolist()},
    )
    request = json.dumps({"queue": model}).encode()

    def ours():
        return exact_metrics(caller, request)["mean_sojourn"]

    def theirs():
        d0, d1, initial, generator = map(np.asmatrix, (arrivals.d0, arrivals.d1, service.initial, service.generator))
        return float(np.ravel(MMAPPH1FCFS([d0, d1], [initial], [generator], "stMoms", 1))[0])

    assert isclose(ours(), theirs(), rel_tol=1e-7)
    compare(f"MAP/PH/1 at {size} x {size} phases: times BuTools' speed", ours, theirs, 10)


def main():
    with running_service(workers=0) as service, threadpool_limits(1):
        caller = Caller(service.url)
        for name, size, target in (
            ("E25/E25/1", (25, 25, 1), 200),
            ("E4/E4/5", (4, 4, 5), 10),
            ("M/E3/20", (1, 3, 20), 10),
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
        seconds = median_seconds(lambda: our_mean_wait(caller, 1, 4, 20, percentiles=[50, 95, 99]), 3)
        report("M/E4/20 exact with three percentiles, in seconds", seconds, at_most=5)
        compare_map_ph_1(caller)


if __name__ == "__main__":
    main()
