"""300 requests as capacity planners write them, on the instant route, against long plain simulations.

The long simulations take twenty minutes, so their results are kept in realistic.json. `--simulate` runs them again.
"""

import json
import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.harness import Caller, report
from benchmarks.planners import requests
from tests.queues import simulated, system_of
from tests.service import running_service
from waitline.model.core import Model
from waitline.numerics.rounding import tidy
from waitline.simulation.cost import seconds_per_customer

REQUESTS = requests(300, seed=14)
KEPT = Path(__file__).with_name("realistic.json")
SHARES = "p_block", "p_abandon", "service_level"
METRICS = "mean_wait", "p_wait", "wait_p95", "sojourn_p99", *SHARES
RUNS, SECONDS, CLOSE_ENOUGH = 20, 4, 0.006


def long_simulation(request):
    """Independent runs with no control variates, which go on until the mean wait is within 0.6% or time is up."""
    most = int(SECONDS / seconds_per_customer(Model.of_queue(system_of(request["queue"]))))
    precision = {"metric": "mean_wait", "relative": CLOSE_ENOUGH, "max_customers": most}
    found = dict(simulated(request, customers=50_000 * RUNS, replications=RUNS, precision=precision).metrics)
    return {name: [tidy(value, 6) for _, value in found[name]] for name in METRICS}


def answers():
    with running_service() as service:
        caller = Caller(service.url)
        caller.post("/v1/analyze", REQUESTS[0])
        for request in REQUESTS:
            started = time.perf_counter()
            yield json.loads(caller.post("/v1/analyze", request)), time.perf_counter() - started


def compared(answer, reference):
    """For each metric: the relative error, whether the bounds hold the long simulation's estimate, and whether they do
    once its own interval is allowed for."""
    for name, (estimate, low, high) in reference.items():
        if (estimate <= 0.01 and name in SHARES) or not (estimate or answer["metrics"][name]):
            continue
        value, bounds = answer["metrics"][name], answer["bounds"][name]
        ours, theirs = (
            (bounds["high"] - value, estimate - low) if estimate > value else (value - bounds["low"], high - estimate)
        )
        error = abs(value - estimate)
        yield error / max(estimate, value / 2), error <= ours, error <= np.hypot(ours, theirs)


def main():
    found, seconds = zip(*answers(), strict=True)
    approximate = {str(index): each for index, each in enumerate(found) if each["method"]["accuracy"] != "exact"}
    kept = json.loads(KEPT.read_text()) if "--simulate" not in sys.argv else {}
    kept = {index: kept.get(index) or long_simulation(REQUESTS[int(index)]) for index in approximate}
    KEPT.write_text("{\n" + ",\n".join(f'"{index}": {json.dumps(each)}' for index, each in kept.items()) + "\n}\n")
    errors, held, held_jointly = zip(
        *(each for at in kept for each in compared(approximate[at], kept[at])), strict=True
    )
    print(
        *(f"{count} by {name}" for name, count in Counter(each["method"]["name"] for each in found).most_common()),
        sep="\n",
    )
    slow = f"19 in 20 within {np.quantile(seconds, 0.95):.2f}, the slowest {max(seconds):.2f}"
    report("Seconds for an answer, median", statistics.median(seconds), at_most=0.5, detail=slow)
    among = f"{len(errors)} values of {len(approximate)} approximate answers; the worst {max(errors):.1%}"
    report("Error in percent, median", 100 * statistics.median(errors), at_most=1, detail=among)
    report("Error in percent, 19 in 20", 100 * np.quantile(errors, 0.95), at_most=5)

    report("Bounds that hold the long simulation's estimate, in percent", 100 * np.mean(held))
    report("The same, with its own error allowed for", 100 * np.mean(held_jointly), at_least=90)


if __name__ == "__main__":
    main()
