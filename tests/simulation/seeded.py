"""Requests whose seeded answers are held. Run as a script on the released code, it writes seeded.json."""

import json
import sys

from tests.queues import deterministic, erlang, exponential, poisson, queue, simulated, spread

CLASSES = [
    {"name": name, "arrival": exponential(mean), "service": spread("gamma", service, 1.3)}
    for name, mean, service in [("a", 3, 1), ("b", 2, 1.5), ("c", 4, 2)]
]
TIED = queue({"type": "empirical", "samples": [0, 1, 1, 2]}, {"type": "empirical", "samples": [0, 1, 2, 4]}, servers=2)
BATCH = {"sizes": [1, 2, 5], "probabilities": [0.6, 0.3, 0.1]}
ROUTING = [{"from": "a", "to": "b", "probability": 0.7}, {"from": "a", "to": "c", "probability": 0.3}]


def three_stations(back, service, **first):
    stations = [
        {"name": "a", "service": erlang(2, 0.5)} | first,
        {"name": "b", "service": service, "servers": 2, "discipline": "random"},
        {"name": "c", "service": exponential(1), "discipline": "processor_sharing"},
    ]
    return {"stations": stations, "routing": ROUTING + [{"from": x, "to": "a", "probability": back} for x in "bc"]}


REQUESTS = {
    "one line": {"queue": queue(poisson(27), spread("lognormal", 1, 1), servers=30, capacity=40)},
    "patience": {"queue": queue(poisson(9), erlang(2, 1), servers=9, patience=spread("weibull", 1, 0.5))},
    "priority": {"queue": {"classes": CLASSES, "servers": 2, "discipline": "priority", "patience": exponential(4)}},
    "preemption": {"queue": {"classes": CLASSES, "servers": 2, "discipline": "preemptive_priority", "capacity": 9}},
    "sharing": {"queue": {"classes": CLASSES, "servers": 2, "discipline": "processor_sharing"}},
    "ties": {"queue": TIED | {"discipline": "lcfs", "patience": deterministic(3)}, "max_n": 1},
    "batches": {
        "queue": TIED | {"arrival_batch": BATCH, "service_batch": {"min": 2, "max": 3}, "discipline": "random"}
    },
    "population": {"queue": queue(exponential(6), erlang(2, 2), population=8, servers=2, capacity=5)},
    "open": {"network": three_stations(0.2, spread("gamma", 1, 2), arrival=poisson(1), capacity=4)},
    "closed": {"network": three_stations(1, deterministic(1.5)) | {"population": 7}},
}


def numbers(request):
    """The ends of some intervals, which depend on every replication."""
    answer = simulated(request, customers=30_000, seed=7, percentiles=[90], answer_within=1)
    parts = {"all": answer.metrics} | (answer.classes or {}) | (answer.stations or {})
    held = ("mean_wait", "mean_in_system", "utilization", "p_empty", "service_level", "sojourn_p90")
    found = {f"{part} {name}": getattr(each, name) for part, each in parts.items() for name in held}
    return {"warmup": answer.warmup} | {name: each.high for name, each in found.items() if each}


if __name__ == "__main__":
    json.dump({name: numbers(request) for name, request in REQUESTS.items()}, sys.stdout, indent=1)
