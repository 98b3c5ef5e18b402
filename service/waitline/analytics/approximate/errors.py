"""Error bounds for the approximations.

An approximation states the factors by which a few basic quantities can be wrong, and `ErrorFactors` derives the bounds
of every other metric from them. The factors of the G/G/c and G/G/c/K approximations were measured against simulation by
`benchmarks.accuracy`.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import log
from typing import NamedTuple

from waitline.analytics.solver import MetricValues, Solution
from waitline.model.laws import Deterministic, Gamma, Law, Lognormal, Weibull
from waitline.model.metrics import parse_percentile
from waitline.model.system import UNLIMITED, System

_FOLLOWS_THE_WAIT = {
    "mean_wait": "mean_wait",
    "mean_wait_if_served": "mean_wait",
    "mean_sojourn": "mean_wait",
    "mean_in_queue": "mean_in_queue",
    "mean_in_system": "mean_in_queue",
}
_FOLLOWS_THE_THROUGHPUT = ("throughput", "utilization", "mean_in_system")


class ErrorFactors(NamedTuple):
    """The factors by which an approximation can be too high or too low, in 95% of cases."""

    mean_wait: float
    var_wait: float
    p_wait: float
    tail: float
    """The factor for the time at which the tail of the wait falls to a given fraction of `p_wait`."""
    p_block: float = 1.0
    p_empty: float = 1.0
    step: float = 0.0
    """The resolution of the tails. It is a time, and not a factor."""

    def bounds(self, metrics: MetricValues, name: str, value: float) -> tuple[float, float]:
        """Return the bounds of a metric, by applying the error factors to its uncertain terms."""
        known = {metric: each or 0.0 for metric, each in metrics.items()}
        if percentile := parse_percentile(name):
            return self._of_percentile(known, *percentile, value)
        below = above = 0.0
        for part, factor in self._parts_in_doubt(known, name, value):
            ends = part / factor - part, part * factor - part
            below, above = below + min(ends), above + max(ends)
        return value + below, value + above

    def _parts_in_doubt(self, known: dict[str, float], name: str, value: float) -> list[tuple[float, float]]:
        """Return each uncertain term of a metric with its factor. A term that is subtracted is negative."""
        if name in ("p_wait", "p_block", "p_empty"):
            return [(value, getattr(self, name))]
        if name in ("var_wait", "var_sojourn"):
            return [(known["var_wait"], self.var_wait)]
        if name == "mean_wait_if_delayed":
            return [(value, self.mean_wait * self.p_wait)]
        if name == "service_level":
            late = max(1 - value - known["p_block"], 1e-300)
            further = self.tail ** min(max(log(max(known["p_wait"], late) / late), 0), 10)
            return [(-late, self.p_wait * further), (-known["p_block"], self.p_block)]
        parts = [(known[_FOLLOWS_THE_WAIT[name]], self.mean_wait)] if name in _FOLLOWS_THE_WAIT else []
        if name in _FOLLOWS_THE_THROUGHPUT:
            parts.append((-value * known["p_block"] / max(1 - known["p_block"], 1e-300), self.p_block))
        return parts

    def _of_percentile(
        self, known: dict[str, float], duration: str, percent: float, value: float
    ) -> tuple[float, float]:
        """Return the bounds of a percentile.

        The tail is nearly exponential, so an error of a factor f in `p_wait` shifts it by log(f) mean delays.
        """
        beyond, delay = 1 - percent / 100, known["mean_wait_if_delayed"]
        shift = delay * log(self.p_wait) + self.step
        if duration == "sojourn":
            waiting = min(value, known["mean_wait"] / beyond)
            width = waiting * (self.tail - 1) + min(shift, waiting * (self.p_wait - 1) + self.step)
            return value - width, value + width
        if value == 0:
            return 0.0, self.tail * delay * log(max(self.p_wait * known["p_wait"] / beyond, 1))
        return (value - shift) / self.tail, (value + shift) * self.tail


MEASURED_RANGE = (
    "gamma, lognormal, Weibull and fixed times with a cv up to 2, arrivals with a cv from 0.5, loads from 0.5 to 0.95, "
    "up to 50 servers, and at least 1% waiting"
)

_INSIDE = ErrorFactors(mean_wait=1.08, var_wait=1.2, p_wait=1.1, tail=1.1, p_block=1.12, p_empty=1.25)
_OUTSIDE = ErrorFactors(mean_wait=3, var_wait=10, p_wait=2.5, tail=2.5, p_block=4, p_empty=10)


def with_measured_bounds(system: System, solution: Solution) -> Solution:
    """Attach the measured bounds. Outside the measured range they are wide, and a warning says why."""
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
        if not _is_measured_family(law):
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


def _is_measured_family(law: Law) -> bool:
    return isinstance(law, Deterministic | Gamma | Lognormal | Weibull)
