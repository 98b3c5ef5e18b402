"""100 random open networks with a cv from 0 to 3, long chains among them, against long plain simulations.

The long simulations' results are kept in network_accuracy.json. `--simulate` runs them again.
"""

import json
import random
import statistics
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import report
from tests.queues import answered_network, exponential, simulated, spread
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS
from waitline.model.network import Network
from waitline.simulation.cost import seconds_per_customer

KEPT = Path(__file__).with_name("network_accuracy.json")
CVS = 0, 0.25, 0.5, 1, 1.5, 2, 3
SECONDS = 3


def any_time(choose, mean):
    return spread(choose.choice(["gamma", "lognormal", "weibull"]), mean, choose.choice(CVS))


def random_networks(seed=2):
    """Half are lines of 2 to 12 stations, and half have 2 to 6 with branches and feedback. Loads are 0.5 to 0.9."""
    choose = random.Random(seed)
    for _ in range(100):
        branches = choose.random() < 0.5
        count = choose.randint(2, 6 if branches else 12)
        routing = [{"from": str(i), "to": str(i + 1), "probability": 0.7 if branches else 1} for i in range(count - 1)]
        for i in range(count if branches else 0):
            other = choose.choice([j for j in range(count) if j != i + 1])
            routing.append({"from": str(i), "to": str(other), "probability": 0.2})
        stations = [{"name": str(i), "service": exponential(1)} for i in range(count)]
        stations[0]["arrival"] = exponential(1) if choose.random() < 0.3 else any_time(choose, 1)
        network = {"stations": stations, "routing": routing}
        for station, visits in zip(stations, Network(**network).core_model().only_class.visits.tolist(), strict=True):
            station["servers"] = choose.choice([1, 1, 2, 5])
            station["service"] = any_time(choose, choose.uniform(0.5, 0.9) * station["servers"] / visits)
        yield network


def long_simulation(network):
    customers = int(SECONDS / seconds_per_customer(Network(**network).core_model()))
    return [value for _, value in simulated({"network": network}, customers=customers).metrics.mean_sojourn]


def main():
    networks = list(random_networks())
    if "--simulate" in sys.argv:
        KEPT.write_text("[\n" + ",\n".join(json.dumps(long_simulation(each)) for each in networks) + "\n]\n")
    for solve_by in "auto", "formula":
        errors, held, held_jointly = [], [], []
        for network, (estimate, low, high) in zip(networks, json.loads(KEPT.read_text()), strict=True):
            answer = answered_network(network, INSTANT_LIMITS if solve_by == "auto" else JOB_LIMITS, solve_by=solve_by)
            value, bounds = answer.metrics.mean_sojourn, (answer.bounds or {}).get("mean_sojourn")
            ours = abs((bounds.high if estimate > value else bounds.low) - value) if bounds else 0
            errors.append(abs(value / estimate - 1))
            held.append(abs(value - estimate) <= ours)
            held_jointly.append(abs(value - estimate) <= np.hypot(ours, (high - low) / 2))
        targets = (1, 10, 90) if solve_by == "auto" else (None, None, 90)
        report(
            f"{solve_by}: error of mean_sojourn in percent, median", 100 * statistics.median(errors), at_most=targets[0]
        )
        report(f"{solve_by}: at worst", 100 * max(errors), at_most=targets[1])
        detail = f"{sum(held)} without allowing for it"
        report(
            f"{solve_by}: bounds hold, with the reference's error",
            sum(held_jointly),
            at_least=targets[2],
            detail=detail,
        )


if __name__ == "__main__":
    main()
