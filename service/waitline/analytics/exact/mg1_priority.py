"""M/G/1 with priority classes, either non-preemptive or preemptive-resume.

Without preemption, class k has the mean wait W0 / ((1 - s[k - 1]) (1 - s[k])), where W0 is the mean residual work in
service and s[k] is the load of the classes up to k (Cobham, 1954). Variances and tails come from the delay cycles of
`priorities.delay_cycles`. Tails are inverted numerically, to 1e-5. If lower classes are overloaded, the classes above
them still have a steady state.
"""

from collections.abc import Sequence

import numpy as np

from waitline.analytics.classes import are_poisson, class_metrics, combine_classes
from waitline.analytics.priorities.delay_cycles import DelayCycle
from waitline.analytics.priorities.mg1_preemption import Preempted
from waitline.analytics.priorities.overloaded_classes import with_overloaded_classes
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.analytics.waits.busy_periods import Work
from waitline.analytics.waits.inverted_waits import inversion_seconds
from waitline.model.laws import Law
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.curve import deferred
from waitline.numerics.grids import common_step


def _uninterrupted(system: System, cycle: DelayCycle) -> Solution:
    mean, variance = cycle.delay_moments()
    metrics = class_metrics(system, cycle.own, p_wait=cycle.p_delayed, mean_wait=mean, var_wait=variance)
    return Solution(metrics, *cycle.curves(cycle.own.service))


def _interrupted(system: System, cycle: DelayCycle) -> Solution:
    """Solve a class that can be preempted. The interruptions of its service count as waiting."""
    service, higher = cycle.own.service, cycle.higher
    delay_mean, delay_variance = cycle.delay_moments()
    gain = higher.moment(1) / (1 - higher.moment(1))
    preempted = Preempted(cycle)
    metrics = class_metrics(
        system,
        cycle.own,
        p_wait=preempted.p_wait,
        mean_wait=delay_mean + gain * service.mean,
        var_wait=delay_variance + gain**2 * service.variance + higher.stretched_moments(service.mean, 0)[1],
    )
    metrics["var_sojourn"] = delay_variance + higher.stretched_moments(service.mean, service.variance)[1]

    def service_level(within: float) -> float:
        return 1 - float(cycle.curves(service)[0].tail(np.array([within]))[0])

    return Solution(metrics, deferred(preempted.wait), deferred(preempted.sojourn), service_level=service_level)


def solve(system: System) -> Solution:
    """Solve each stable class, and combine them."""
    classes = {}
    for index, stream in enumerate(system.streams[: system.stable_classes]):
        solve_class = _interrupted if index and system.discipline == "preemptive_priority" else _uninterrupted
        classes[stream.name] = solve_class(system, DelayCycle.of(system, index))
    if not system.is_stable:
        return with_overloaded_classes(system, classes)
    return combine_classes(classes, p_empty=1 - system.load)


def _terms_under(preempting: Sequence[Law]) -> int:
    """Estimate the number of terms that an inversion needs, given the service times that can preempt.

    About a dozen unrounded samples are the worst case: their atoms are too many to list and too large to ignore.
    """
    values = np.concatenate([[], *(law.atoms[0] for law in preempting)])
    return 200_000 if 4 < values.size < 20 and common_step(values) is None else 8000


def cost(system: System, wanted: Wanted) -> Cost:
    """Add up the classes' inversions.

    The totals reuse their transforms, and preemption needs more transforms for each term.
    """
    services, tails = [stream.service for stream in system.streams], 0.0
    for index in range(system.stable_classes if wanted.tail_points else 0):
        stretching = Work(system.streams[:index]).seconds_to_stretch
        if system.discipline == "preemptive_priority":
            tails += inversion_seconds(wanted, services[: index + 1], _terms_under(services[:index]), 2 * stretching)
        else:
            tails += inversion_seconds(wanted, services, 6000, stretching)
    return Cost(1e-4 * len(services) + 1e-5 * len(services) ** 2 + tails)


SOLVER = Solver(
    name="Cobham's delay cycles",
    models="M/G/1 with classes under either priority, the lower ones overloaded or not",
    accuracy="exact",
    outputs="metrics, tails and percentiles, by class",
    size_limit="none",
    features=frozenset({"classes", "priority", "preemptive_priority", "overloaded_class"}),
    accepts=lambda system: system.discipline != "fcfs" and are_poisson(system),
    cost=cost,
    solve=solve,
)
