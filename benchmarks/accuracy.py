"""How far the approximations are from the simulator, on seeded random queues and networks. It takes ten minutes."""

import random
import statistics
from collections import defaultdict

from benchmarks.harness import report
from tests.queues import analyzed, analyzed_network, exponential, queue, simulated, spread
from waitline.analytics.approximate import ggc, ggck
from waitline.model.errors import NoSolverError

SEED = 2
QUEUES = 200
NETWORKS = 100
CVS = 0, 0.25, 0.5, 0.8, 1, 1.5, 2
LEAST = {"mean_wait": ("p_wait", 0.01), "wait_p95": ("p_wait", 0.1), "p_block": ("p_block", 0.001)}
"""Below these, a simulation of this length is no yardstick."""
KINDS = {
    ggc.MATCHED_NOTE: "G/G/c, matched",
    ggc.SMOOTHED_NOTE: "G/G/c, smoothed",
    ggck.MATCHED_NOTE: "G/G/c/K, matched",
    ggck.EXTRAPOLATED_NOTE: "G/G/c/K, extrapolated",
}


def any_time(choose, mean):
    return spread(choose.choice(["gamma", "lognormal", "weibull"]), mean, choose.choice(CVS))


def any_gap(choose, mean):
    return exponential(mean) if choose.random() < 0.3 else any_time(choose, mean)


def random_queues(seed, finite):
    """Each with as many customers as put its interval near 1%."""
    choose = random.Random(seed)
    for _ in range(QUEUES):
        load, servers = choose.choice([0.5, 0.6, 0.7, 0.8, 0.9, 0.95]), choose.choice([2, 3, 5, 10, 20, 50])
        model = queue(any_gap(choose, 1 / (load * servers)), any_time(choose, 1), servers=servers)
        variability = model["arrival"].get("cv", 1) ** 2 + model["service"]["cv"] ** 2
        customers = min(max(int(1e5 * variability / (1 - load) ** 2), 10**7), 10**8)
        yield (model | {"capacity": 2 * servers}, 5 * 10**6) if finite else (model, customers)


def random_networks(seed):
    """Lines of two to six stations, half of them with branches and feedback, at loads from 0.5 to 0.9."""
    choose = random.Random(seed)
    for _ in range(NETWORKS):
        count, branches = choose.randint(2, 6), choose.random() < 0.5
        routing = [{"from": str(i), "to": str(i + 1), "probability": 0.7 if branches else 1} for i in range(count - 1)]
        for i in range(count if branches else 0):
            other = choose.choice([j for j in range(count) if j != i + 1])
            routing.append({"from": str(i), "to": str(other), "probability": 0.2})
        stations = [{"name": str(i), "service": exponential(1e-3)} for i in range(count)]
        stations[0]["arrival"] = any_gap(choose, 1)
        network = {"stations": stations, "routing": routing}
        for station, visits in zip(stations, analyzed_network(network).visits.values(), strict=True):
            station["servers"] = choose.choice([1, 1, 2, 5])
            station["service"] = any_time(choose, choose.uniform(0.5, 0.9) * station["servers"] / visits)
        yield network


def queue_errors(model, customers, errors):
    try:
        answer = analyzed(model, percentiles=[95])
    except NoSolverError:
        print("Refused:", model)
        return
    if kind := KINDS.get(answer.method.note):
        found = simulated({"queue": model}, customers=customers, percentiles=[95]).metrics
        for name, (share, least) in LEAST.items():
            if getattr(found, share).estimate >= least:
                errors[f"{kind}: {name}"].append(abs(answer.metrics.get(name) / getattr(found, name).estimate - 1))


def network_errors(network, errors):
    answer, found = analyzed_network(network), simulated({"network": network}, customers=2 * 10**6)
    errors["Networks: mean_sojourn"].append(abs(answer.metrics.mean_sojourn / found.metrics.mean_sojourn.estimate - 1))
    for name, station in found.stations.items():
        error = answer.stations[name].mean_sojourn / station.mean_sojourn.estimate - 1
        errors["Networks: a station's mean_sojourn"].append(abs(error))


def main():
    errors = defaultdict(list)
    for finite in False, True:
        for model, customers in random_queues(SEED, finite):
            queue_errors(model, customers, errors)
    for network in random_networks(SEED):
        network_errors(network, errors)
    errors["G/G/c, all: mean_wait"] = errors["G/G/c, matched: mean_wait"] + errors["G/G/c, smoothed: mean_wait"]
    for what, each in sorted(errors.items()):
        detail = f"9 in 10 within {statistics.quantiles(each, n=10)[-1]:.1%}, worst {max(each):.1%}, of {len(each)}"
        report(f"{what}, median error in percent", 100 * statistics.median(each), detail=detail)


if __name__ == "__main__":
    main()
