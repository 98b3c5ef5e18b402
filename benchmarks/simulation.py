"""Whole simulation jobs on live workers, beside bare compiled loops, SimPy and Ciw.

The last line simulates a billion customers, which takes a minute or so by itself.
"""

import json
import random
import threading
from contextlib import suppress
from functools import partial
from math import isclose

import numba
import numpy as np
import psutil

from benchmarks.harness import Caller, median_seconds, report, side_by_side
from tests.queues import analyzed, erlang, exponential, poisson, queue, system_of
from tests.service import running_service
from waitline.model.core import Model
from waitline.simulation.inputs import Inputs
from waitline.simulation.kernels import ENGINE
from waitline.simulation.run import Run
from waitline.simulation.statistics.counts import Measures

M_E3_1 = queue(poisson(0.3), erlang(3, 3))
M_M_10 = queue(poisson(9), exponential(1), servers=10)
ERLANG_A = M_M_10 | {"patience": exponential(2)}
PRIORITIES = {
    "classes": [{"name": name, "arrival": poisson(4.5), "service": exponential(1)} for name in ("high", "low")],
    "servers": 10,
    "discipline": "priority",
    "patience": exponential(2),
}
THREE_TIERS = {
    "stations": [
        {"name": "web", "arrival": poisson(10), "service": exponential(0.05)},
        {"name": "app", "service": exponential(0.2), "servers": 3},
        {"name": "db", "service": exponential(0.04)},
    ],
    "routing": [
        {"from": "web", "to": "app", "probability": 0.8},
        {"from": "app", "to": "db", "probability": 0.9},
        {"from": "db", "to": "app", "probability": 0.3},
    ],
}
VISITS = 1 + 0.8 * (1 + 0.9) / (1 - 0.9 * 0.3)

CUSTOMERS = 80_000_000
PEER_CUSTOMERS = 30_000
REPEATS = 3


@numba.njit
def bare_one_server(generator, customers):
    """M/E3/1's mean wait by Lindley's recursion."""
    wait = total = 0.0
    for _ in range(customers):
        wait = max(wait + generator.standard_gamma(3.0) - generator.exponential(1 / 0.3), 0.0)
        total += wait
    return total / customers


@numba.njit
def bare_ten_servers(generator, customers):
    """M/M/10's mean wait: each customer takes the server that is free first."""
    free, now, total = np.zeros(10), 0.0, 0.0
    for _ in range(customers):
        now += generator.exponential(1 / 9)
        server = free.argmin()
        start = max(free[server], now)
        free[server] = start + generator.exponential(1.0)
        total += start - now
    return total / customers


@numba.njit
def bare_event_loop(generator, customers):
    """M/M/10's mean wait, event by event: a binary heap of departures, a queue of arrival times, and one sum."""
    heap, queue = np.full(32, np.inf), np.empty(1 << 16)
    busy = first = last = 0
    arrival, total, left = 0.0, 0.0, customers
    while left:
        if arrival < heap[0]:
            now, arrival, left = arrival, arrival + generator.exponential(1 / 9), left - 1
            if busy == 10:
                queue[last & 0xFFFF], last = now, last + 1
                continue
            end, place, busy = now + generator.exponential(1.0), busy, busy + 1
            while place and end < heap[(place - 1) >> 1]:
                heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
        else:
            if first < last:
                total, first = total + heap[0] - queue[first & 0xFFFF], first + 1
                end = heap[0] + generator.exponential(1.0)
            else:
                busy -= 1
                end, heap[busy] = heap[busy], np.inf
            place = 0
            while True:
                child = 2 * place + 1 + int(heap[2 * place + 2] < heap[2 * place + 1])
                if heap[child] >= end:
                    break
                heap[place], place = heap[child], child
        heap[place] = end if busy else np.inf
    return total / customers


def in_simpy(rate, service, servers):
    import simpy

    world, waits = simpy.Environment(), []
    desk = simpy.Resource(world, servers)

    def customer():
        came = world.now
        with desk.request() as turn:
            yield turn
            waits.append(world.now - came)
            yield world.timeout(service())

    def source():
        for _ in range(PEER_CUSTOMERS):
            yield world.timeout(random.expovariate(rate))
            world.process(customer())

    world.process(source())
    world.run()


def in_ciw(rate, phases, servers):
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)],
        service_distributions=[ciw.dists.Gamma(phases, 1) if phases > 1 else ciw.dists.Exponential(1)],
        number_of_servers=[servers],
    )
    ciw.Simulation(network).simulate_until_max_customers(PEER_CUSTOMERS)


def run_job(caller, model, customers):
    body = model | {"customers": customers, "seed": 1, "percentiles": [50, 95, 99]}
    job = json.loads(caller.post("/v1/jobs/simulate?wait=300", body))
    assert job["status"] == "succeeded", job


def speed(work, customers):
    return customers / median_seconds(work, REPEATS)


def job_speed(caller, model, customers):
    return speed(lambda: run_job(caller, model, customers), customers)


def bare_speed(loop):
    return speed(lambda: loop(np.random.default_rng(1), CUSTOMERS // 4), CUSTOMERS // 4)


def compare(what, ours, theirs, at_least=None):
    report(
        what, ours / theirs, at_least=at_least, detail=f"{ours / 1e6:.3g} against {theirs / 1e6:.3g} million a second"
    )


def many_replicas(caller):
    """The warm-up is fixed, so that both sizes simulate as many customers."""
    for balancing in "shortest_queue", "two_choices":
        models = (queue(poisson(0.9 * n), exponential(1), replicas=n, balancing=balancing) for n in (10, 1000))
        few, many = (job_speed(caller, {"queue": each, "warmup": 50_000}, CUSTOMERS // 40) for each in models)
        report(f"Time a customer under {balancing}: 1,000 replicas / 10", few / many, at_most=3)


def engine():
    """The engine in process, with all its statistics and percentiles, though M/M/10 would not need it."""
    count = CUSTOMERS // 20
    assert isclose(
        bare_event_loop(np.random.default_rng(1), 5 * count), analyzed(M_M_10).metrics.mean_wait, rel_tol=0.05
    )

    def advancing(model):
        run = Run(Inputs(Model.of_queue(system_of(model))), Measures(binned=True), seed=1, kernel=ENGINE)
        return partial(run.advance, count)

    ours, bare = side_by_side(advancing(M_M_10), lambda: bare_event_loop(np.random.default_rng(1), count), 21)
    compare("The engine on M/M/10 / bare event loop", count / ours, count / bare, at_least=0.5)
    few, many = side_by_side(advancing(with_classes(2, "priority")), advancing(with_classes(40, "priority")), 21)
    report("The engine's time a customer: 40 priorities / 2", many / few, at_most=1.3)


def many_classes(caller):
    """Whole jobs, which also store and estimate each class's percentiles. FCFS runs on the single queue."""
    for discipline in "priority", "fcfs":
        few, many = (
            partial(run_job, caller, {"queue": with_classes(count, discipline), "warmup": 10_000}, CUSTOMERS // 2)
            for count in (2, 40)
        )
        few, many = side_by_side(few, many, REPEATS)
        report(f"Time of a job under {discipline}: 40 classes / 2", many / few, at_most=1.3)


def with_classes(count, discipline):
    classes = [{"name": str(index), "arrival": poisson(9 / count), "service": exponential(1)} for index in range(count)]
    return {"classes": classes, "servers": 10, "discipline": discipline}


def one_worker(caller):
    """Returns the speed on M/E3/1."""
    bare_one, bare_ten = bare_speed(bare_one_server), bare_speed(bare_ten_servers)
    one, ten = (job_speed(caller, {"queue": each}, CUSTOMERS) for each in (M_E3_1, M_M_10))
    compare("M/E3/1 job / bare loop", one, bare_one, at_least=0.5)
    compare("M/M/10 job / bare loop", ten, bare_ten, at_least=0.5)
    compare("Erlang A job / M/M/10 job", job_speed(caller, {"queue": ERLANG_A}, CUSTOMERS), ten)
    general = job_speed(caller, {"queue": PRIORITIES}, CUSTOMERS // 8)
    visits = VISITS * job_speed(caller, {"network": THREE_TIERS}, CUSTOMERS // 20)
    bare_events = bare_speed(bare_event_loop)
    compare("Priorities with patience, 10 servers / bare event loop", general, bare_events)
    compare("Network, per visit / bare event loop", visits, bare_events)
    compare(
        "M/E3/1 job / SimPy", one, speed(lambda: in_simpy(0.3, lambda: random.gammavariate(3, 1), 1), PEER_CUSTOMERS)
    )
    compare("M/M/10 job / SimPy", ten, speed(lambda: in_simpy(9, lambda: random.expovariate(1), 10), PEER_CUSTOMERS))
    compare("M/E3/1 job / Ciw", one, speed(lambda: in_ciw(0.3, 3, 1), PEER_CUSTOMERS))
    compare("M/M/10 job / Ciw", ten, speed(lambda: in_ciw(9, 1, 10), PEER_CUSTOMERS))
    return one


def peak_megabytes(service, work):
    """The most resident memory in any one of the service's processes while `work` runs."""
    thread, peak = threading.Thread(target=work), 0
    thread.start()
    while thread.is_alive():
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, *(each.memory_info().rss for each in service.family()))
        thread.join(0.2)
    return peak / 1e6


def main():
    engine()
    with running_service(workers=1) as service:
        service.await_workers(1)
        alone = one_worker(Caller(service.url))
        many_replicas(Caller(service.url))
        many_classes(Caller(service.url))
    with running_service(workers=2) as service:
        service.await_workers(2)
        caller = Caller(service.url)
        compare("Two workers / one", job_speed(caller, {"queue": M_E3_1}, CUSTOMERS), alone, at_least=1.7)
        peak = peak_megabytes(service, lambda: run_job(caller, {"queue": M_E3_1}, 10**9))
        report("Megabytes in the largest process, at a billion customers", peak, at_most=400)


if __name__ == "__main__":
    main()
