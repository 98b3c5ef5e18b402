"""Whole simulation jobs on live workers, beside bare compiled loops, SimPy and Ciw.

The last line simulates a billion customers, which takes a minute or so by itself.
"""

import json
import random
import threading
from contextlib import suppress

import numba
import numpy as np
import psutil

from benchmarks.harness import Caller, median_seconds, report
from tests.queues import erlang, exponential, poisson, queue
from tests.service import running_service

M_E3_1 = queue(poisson(0.3), erlang(3, 3))
M_M_10 = queue(poisson(9), exponential(1), servers=10)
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


def one_worker(caller):
    """Returns the speed on M/E3/1."""
    bare_one, bare_ten = bare_speed(bare_one_server), bare_speed(bare_ten_servers)
    one, ten = (job_speed(caller, {"queue": each}, CUSTOMERS) for each in (M_E3_1, M_M_10))
    compare("M/E3/1 job / bare loop", one, bare_one, at_least=0.5)
    compare("M/M/10 job / bare loop", ten, bare_ten, at_least=0.5)
    general = job_speed(caller, {"queue": PRIORITIES}, CUSTOMERS // 8)
    visits = VISITS * job_speed(caller, {"network": THREE_TIERS}, CUSTOMERS // 20)
    for name, bare in ("M/E3/1", bare_one), ("M/M/10", bare_ten):
        compare(
            f"Priorities with patience, 10 servers / bare {name} loop",
            general,
            bare,
            at_least=0.3 if name == "M/E3/1" else None,
        )
        compare(f"Network, per visit / bare {name} loop", visits, bare, at_least=0.3 if name == "M/E3/1" else None)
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
    with running_service(workers=1) as service:
        service.await_workers(1)
        alone = one_worker(Caller(service.url))
        many_replicas(Caller(service.url))
    with running_service(workers=2) as service:
        service.await_workers(2)
        caller = Caller(service.url)
        compare("Two workers / one", job_speed(caller, {"queue": M_E3_1}, CUSTOMERS), alone, at_least=1.7)
        peak = peak_megabytes(service, lambda: run_job(caller, {"queue": M_E3_1}, 10**9))
        report("Megabytes in the largest process, at a billion customers", peak, at_most=400)


if __name__ == "__main__":
    main()
