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
from tests.queues import system_of
from tests.service import running_service
from waitline.model.core import Model
from waitline.numerics.rounding import tidy
from waitline.simulation.counts import Measures, lowest_edge
from waitline.simulation.effort import running_seconds, warmup_length
from waitline.simulation.inputs import Inputs
from waitline.simulation.output.intervals import Estimator
from waitline.simulation.output.ratios import sum_over_classes
from waitline.simulation.runs import Run

REQUESTS = requests(300, seed=14)
KEPT = Path(__file__).with_name("realistic.json")
SHARES = "p_block", "p_abandon", "service_level"
METRICS = "mean_wait", "p_wait", "wait_p95", "sojourn_p99", *SHARES
RUNS, SECONDS, CLOSE_ENOUGH = 20, 4, 0.006


def long_simulation(request):
    """Independent runs with no control variates, which go on until the mean wait is within 0.6% or time is up."""
    system = system_of(request["queue"])
    model = Model.of_queue(system)
    inputs, measures = Inputs(model), Measures(within=request["answer_within"], binned=True)
    runs, length = [Run(inputs, measures, seed=1, index=index) for index in range(RUNS)], 50_000
    for run in runs:
        run.advance(warmup_length(model))
    counts, most = [run.advance(length) for run in runs], int(SECONDS / running_seconds(model) / RUNS)
    while True:
        estimator = Estimator(0.95, RUNS, inputs.unit)
        found = estimator.metrics(sum_over_classes(np.array([each.sums for each in counts])), system, True, "", True)
        wait = found["mean_wait"]
        if length >= most or wait.high - wait.estimate <= CLOSE_ENOUGH * wait.estimate:
            break
        more = min(length, most - length)
        counts, length = [each + run.advance(more) for each, run in zip(counts, runs, strict=True)], length + more
    found |= estimator.percentiles(
        np.array([each.bins.sum(axis=0) for each in counts]), lowest_edge(inputs), [95, 99], ""
    )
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
