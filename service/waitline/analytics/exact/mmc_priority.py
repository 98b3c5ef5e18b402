"""M/M/c with priority classes that all have the same service rate.

The total number in system is that of M/M/c. While all servers are busy they act as one server that is c times as fast.
Without preemption, a delayed customer therefore waits as in the single-server priority queue (Cobham, 1954).

With preemption, the first k classes form an M/M/c queue of their own for every k. Differences between those queues give
the means, but no distributions below the first class. If lower classes are overloaded, the classes above them still
have a steady state.
"""

from dataclasses import replace

from waitline.analytics.classes import are_poisson, class_metrics, combine_classes
from waitline.analytics.exact import mg1_priority
from waitline.analytics.exact.mmc_two_priorities import relevant_classes
from waitline.analytics.formulas.equivalent_mmc import solve_equivalent_mmc
from waitline.analytics.priorities.delay_cycles import DelayCycle
from waitline.analytics.priorities.overloaded_classes import with_overloaded_classes
from waitline.analytics.solver import Solution, Solver
from waitline.model.laws import Exponential
from waitline.model.system import System
from waitline.numerics.errors import LostAccuracyError

_MOST_CANCELLATION = 1e6


def solve(system: System) -> Solution:
    """Solve each stable class, and combine them."""
    whole = solve_equivalent_mmc(system) if system.is_stable else None
    p_wait = whole.metrics["p_wait"] or 0.0 if whole else 1.0
    classes = {
        stream.name: _not_preempted(relevant_classes(system), index, p_wait)
        if system.discipline == "priority"
        else _preempted(system, index)
        for index, stream in enumerate(system.streams[: system.stable_classes])
    }
    if not whole:
        return with_overloaded_classes(system, classes)
    solution = combine_classes(classes, whole.metrics["p_empty"])
    return replace(solution, in_system=whole.in_system, in_system_at_arrival=whole.in_system_at_arrival)


def _not_preempted(system: System, index: int, p_wait: float) -> Solution:
    stream = system.streams[index]
    fast = stream.service.scaled(1 / system.servers)
    as_one = replace(system, servers=1, streams=tuple(each._replace(service=fast) for each in system.streams))
    cycle, scale = DelayCycle.of(as_one, index), p_wait / min(system.load, 1)
    mean, variance = cycle.delay_moments()
    var_wait = scale * (variance + (1 - scale) * mean**2)
    metrics = class_metrics(system, stream, p_wait=p_wait, mean_wait=scale * mean, var_wait=var_wait)
    return Solution(metrics, *cycle.curves(stream.service, scale))


def _preempted(system: System, index: int) -> Solution:
    stream = system.streams[index]
    with_own = solve_equivalent_mmc(replace(system, streams=system.streams[: index + 1]))
    if index == 0:
        return replace(with_own, metrics=with_own.metrics | {"p_empty": None})
    above = solve_equivalent_mmc(replace(system, streams=system.streams[:index])).metrics["mean_in_queue"] or 0.0
    in_queue = (with_own.metrics["mean_in_queue"] or 0.0) - above
    if above > _MOST_CANCELLATION * in_queue:
        raise LostAccuracyError(f"the class {stream.name!r} is too rare beside those above it")
    mean_wait = in_queue * stream.arrival.mean
    return Solution(class_metrics(system, stream, p_wait=None, mean_wait=mean_wait, var_wait=None))


def accepts(system: System) -> bool:
    system, mean = relevant_classes(system), system.streams[0].service.mean
    one_rate = all(
        isinstance(s.service, Exponential) and abs(s.service.mean / mean - 1) < 1e-14 for s in system.streams
    )
    return system.discipline != "fcfs" and one_rate and are_poisson(system)


SOLVER = Solver(
    name="Priorities with one service rate",
    models="M/M/c with classes under either priority, the lower ones overloaded or not",
    accuracy="exact",
    outputs="everything, by class; under preemption, only means for the classes below the first",
    size_limit="none",
    features=frozenset({"many_servers", "classes", "priority", "preemptive_priority", "overloaded_class"}),
    accepts=accepts,
    cost=mg1_priority.cost,
    solve=solve,
    has_tails=lambda system: system.discipline == "priority" or system.stable_classes == 1,
)
