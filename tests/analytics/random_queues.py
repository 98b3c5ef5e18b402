"""Seeded random queues of every kind, stable, at loads from 1e-6 to 0.9999 and beyond where room is finite."""

import numpy as np

from tests.queues import deterministic, erlang, exponential, spread

PHASE_TYPE = ["exponential", "erlang", "moments", "hyperexponential", "coxian", "phase_type"]
OTHERS = ["deterministic", "gamma", "lognormal", "weibull", "uniform", "empirical"]
KINDS = (
    ["plain"] * 4 + ["capacity"] * 3 + ["population", "patience", "arrival_batch", "service_batch", "order", "classes"]
)


def random_distribution(random, mean, family=None):
    family = family or str(random.choice(PHASE_TYPE * 2 + OTHERS))
    a, b = random.uniform(0.15, 0.85, 2).tolist()
    match family:
        case "exponential":
            return exponential(mean)
        case "deterministic":
            return deterministic(mean)
        case "erlang":
            return erlang(int(random.integers(2, 6)), mean)
        case "hyperexponential":
            return {"type": family, "probabilities": [a, 1 - a], "rates": [a / b / mean, (1 - a) / (1 - b) / mean]}
        case "coxian":
            return {"type": family, "rates": [1 / b / mean, a / (1 - b) / mean], "continue_probabilities": [a]}
        case "phase_type":
            generator = np.array([[-2, 2 * a], [b, -1]])
            generator *= np.linalg.inv(-generator).sum() / 2 / mean
            return {"type": family, "initial": [0.5, 0.5], "generator": generator.tolist()}
        case "uniform":
            return {"type": family, "low": a * mean, "high": (2 - a) * mean}
        case "empirical":
            return {"type": family, "samples": [a * mean, b * mean, (3 - a - b) * mean]}
    return spread(family, mean, 0.2 + 2 * a)


def random_queue(seed, unit=1.0):
    """A queue with a mean service of `unit`. One seed gives the same queue in any unit."""
    random = np.random.default_rng(seed)
    kind, servers = random.choice(KINDS), int(random.choice([1, 1, 1, 2, 5]))
    loads = [1e-6, 1e-3, 0.99, 0.9999, *random.uniform(0.05, 0.95, 6)]
    load = float(random.choice(loads + ([1, 1.5, 40] if kind in ("capacity", "population", "patience") else [])))
    gap, fields = unit / (load * servers), {"servers": servers}
    arrivals = "exponential" if random.random() < 0.5 else None
    services = "exponential" if random.random() < 0.25 else None
    match kind:
        case "capacity":
            fields["capacity"] = servers + int(random.integers(0, 12))
        case "population":
            fields["population"] = int(random.integers(1, 12))
            gap *= fields["population"]
        case "patience":
            fields["patience"] = exponential(unit * random.uniform(0.1, 3))
        case "arrival_batch":
            fields["arrival_batch"], gap = {"sizes": [1, 4], "probabilities": [0.5, 0.5]}, gap * 2.5
        case "service_batch":
            fields["service_batch"], gap = {"min": int(random.integers(1, 4)), "max": 3}, gap / 3
        case "order":
            fields["discipline"] = str(random.choice(["lcfs", "random", "processor_sharing"]))
        case "classes":
            disciplines = ["fcfs", "lcfs", "processor_sharing", "priority", "preemptive_priority"]
            classes = [
                {
                    "name": name,
                    "arrival": exponential(gap / share),
                    "service": random_distribution(random, unit, services),
                }
                for name, share in (("first", 0.3), ("second", 0.7))
            ]
            return fields | {"classes": classes, "discipline": str(random.choice(disciplines))}
    arrival, service = random_distribution(random, gap, arrivals), random_distribution(random, unit, services)
    return fields | {"arrival": arrival, "service": service}
