"""How far off the rough formulas were found to be, and for which queues. `benchmarks.accuracy` measures it."""

from collections.abc import Iterator
from dataclasses import replace

from waitline.analytics.approximate.errors import ErrorFactors
from waitline.analytics.solver import Solution
from waitline.model.laws import Deterministic, Gamma, Law, Lognormal, Weibull
from waitline.model.system import UNLIMITED, System

MEASURED_RANGE = (
    "gamma, lognormal, Weibull and fixed times with a cv up to 2, arrivals with a cv from 0.5, loads from 0.5 to 0.95, "
    "up to 50 servers, and at least 1% waiting"
)

_INSIDE = ErrorFactors(mean_wait=1.08, var_wait=1.2, p_wait=1.1, tail=1.1, p_block=1.12, p_empty=1.25)
_OUTSIDE = ErrorFactors(mean_wait=3, var_wait=10, p_wait=2.5, tail=2.5, p_block=4, p_empty=10)


def with_measured_bounds(system: System, solution: Solution) -> Solution:
    """Outside the range where the formulas are known to be close, the bounds are wide and a warning says why."""
    reasons = list(_beyond_range(system, solution))
    if not reasons:
        return replace(solution, bounds=_INSIDE.bounds)
    warning = (
        f"This queue lies outside the range in which the formula is known to be close ({'; '.join(reasons)}), so it "
        "may be off severalfold. A short simulation is closer: send solve_by 'auto' as a job."
    )
    return replace(solution, bounds=_OUTSIDE.bounds, warnings=(*solution.warnings, warning))


def _beyond_range(system: System, solution: Solution) -> Iterator[str]:
    for name, law in ("interarrival", system.arrival), ("service", system.service):
        if not _has_one_hump(law):
            yield f"{name} times of another family than those measured"
        elif law.scv > 4.0001:
            yield f"{name} times with a cv above 2"
    if system.arrival.scv < 0.2499:
        yield "arrivals with a cv below 0.5"
    if not 0.4999 <= system.load <= 0.9501:
        yield f"a load of {system.load:.3g}"
    if system.servers > 50:
        yield "more than 50 servers"
    if (solution.metrics["p_wait"] or 0) < 0.01:
        yield "fewer than 1% waiting"
    if system.capacity < UNLIMITED and (solution.metrics["p_block"] or 0) < 0.001:
        yield "fewer than 0.1% turned away"


def _has_one_hump(law: Law) -> bool:
    return isinstance(law, Deterministic | Gamma | Lognormal | Weibull)
