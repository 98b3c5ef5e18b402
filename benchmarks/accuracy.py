"""How far the rough formulas are from simulation, inside and outside the range that they are meant for.

The factors that hold 19 times in 20 are those of `analytics.approximate.measured`.
"""

import math
import random
import statistics
from collections import defaultdict

import numpy as np

from benchmarks.harness import report
from benchmarks.planners import any_service
from tests.queues import answered, exponential, queue, spread, system_of
from waitline.model.analysis import Options
from waitline.model.errors import WaitlineError
from waitline.simulation import short

QUEUES = 240
CUSTOMERS = 5_000_000
METRICS = "mean_wait", "var_wait", "p_wait", "p_block", "p_empty", "wait_p95", "sojourn_p99", "service_level"
ASKED = {"percentiles": (95, 99), "answer_within": 0.1}


def random_queues(seed):
    """Every other one is drawn from the range, and the rest from all that planners write."""
    choose = random.Random(seed)
    for index in range(QUEUES):
        is_wide = index % 2
        servers = choose.choice([2, 3, 5, 10, 20, 50, *[120] * is_wide])
        mean = 1 / servers / choose.choice([0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
        family = choose.choice(["gamma", "lognormal", "weibull"])
        cv = choose.choice([0.5, 0.8, 1.5, 2, *[0, 0.25] * is_wide])
        arrival = exponential(mean) if choose.random() < 0.5 else spread(family, mean, cv)
        cvs = [0, 0.25, 0.5, 0.8, 1.5, 2]
        service = any_service(choose, 1, [*cvs, 3, 4]) if is_wide else spread(family, 1, choose.choice(cvs))
        yield queue(arrival, service, servers=servers, **choose.choice([{}, {"capacity": 2 * servers}]))


def compared(model):
    """The range, each metric, the factor by which it is off, and whether its bounds hold; where simulation can tell."""
    try:
        answer = answered(model, solve_by="formula", **ASKED)
    except WaitlineError:
        return
    if "stand-in" not in answer.method.name:
        return
    found = short.solve(system_of(model), Options(**ASKED), CUSTOMERS)
    where = "outside" if any("outside the range" in warning for warning in answer.warnings) else "inside"
    for name in METRICS:
        ours, truth = answer.metrics.get(name), found.metrics[name]
        low, high = found.bounds(found.metrics, name, truth) if truth else (0, 1)
        if ours is not None and truth and high < 1.2 * low:
            bounds = answer.bounds[name]
            yield where, name, math.exp(abs(math.log(max(ours, 1e-300) / truth))), bounds.low <= truth <= bounds.high


def main():
    cases = defaultdict(list)
    for model in random_queues(seed=2):
        for where, name, *outcome in compared(model):
            cases[where, name].append(outcome)
    for (where, name), outcomes in sorted(cases.items()):
        factors, held = zip(*outcomes, strict=True)
        detail = (
            f"of {len(held)}; median error {statistics.median(factors) - 1:.1%}, "
            f"19 in 20 within a factor of {np.quantile(factors, 0.95):.3g}"
        )
        report(f"{name} {where} the range: bounds hold, in percent", 100 * np.mean(held), at_least=90, detail=detail)


if __name__ == "__main__":
    main()
