"""M/M/c with two priority classes whose mean service times differ, with or without preemption.

The queue is a QBD whose level counts the low class, solved by matrix-geometric methods (Neuts, 1981). The high class's
queue is part of the phase, and is truncated where the rest is negligible. `chains.nonpreemptive` and
`chains.preemptive` build the chains. Further classes are allowed only if they are overloaded and cannot affect these
two. A level may have at most `MOST_STATES_A_LEVEL` states.
"""

from dataclasses import replace
from functools import lru_cache

from waitline.analytics.chains.nonpreemptive import NonPreemptive
from waitline.analytics.chains.plan import MOST_SECONDS, MOST_STATES_A_LEVEL
from waitline.analytics.chains.preemptive import Preemptive
from waitline.analytics.classes import are_poisson
from waitline.analytics.priorities.overloaded_classes import with_overloaded_classes
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.laws import Exponential
from waitline.model.system import System

MOST_RATIO = 1e6
"""The largest ratio of the two mean service times."""


def relevant_classes(system: System) -> System:
    """Drop the overloaded classes that cannot affect the stable ones.

    Without preemption the first overloaded class stays, because it occupies every server that the stable classes leave.
    """
    return replace(system, streams=system.streams[: system.stable_classes + (system.discipline == "priority")])


@lru_cache(4)
def _chain(system: System) -> NonPreemptive | Preemptive:
    return (NonPreemptive if system.discipline == "priority" else Preemptive)(relevant_classes(system))


def solve(system: System) -> Solution:
    """Solve the chain of the first two classes, and add any overloaded classes."""
    chain = _chain(system)
    if isinstance(chain, NonPreemptive) and not system.is_stable:
        return with_overloaded_classes(system, {system.streams[0].name: chain.high_class_under_overload()})
    solution = chain.solve()
    return solution if system.is_stable else with_overloaded_classes(system, dict(solution.classes))


def accepts(system: System) -> bool:
    pair = relevant_classes(system)
    if system.discipline == "fcfs" or len(pair.streams) != 2 or not are_poisson(pair):
        return False
    is_exponential = all(isinstance(stream.service, Exponential) for stream in pair.streams)
    means = [stream.service.mean for stream in pair.streams]
    return (
        is_exponential
        and max(means) <= MOST_RATIO * min(means)
        and _chain(system).cost(Wanted()).seconds <= MOST_SECONDS
    )


def has_tails(system: System) -> bool:
    chain = _chain(system)
    return isinstance(chain, NonPreemptive) or chain.has_tails


SOLVER = Solver(
    name="Quasi-birth-death chain of two priorities",
    models="M/M/c with two classes of unequal means under either priority, lower ones overloaded or not",
    accuracy="exact",
    outputs="everything, by class; under preemption, only means for the low class where its line is very long",
    size_limit=(
        f"{MOST_STATES_A_LEVEL:,} states a level (the high class's likely numbers, x servers without preemption)"
    ),
    features=frozenset({"many_servers", "classes", "priority", "preemptive_priority", "overloaded_class"}),
    accepts=accepts,
    cost=lambda system, wanted: _chain(system).cost(wanted),
    solve=solve,
    has_tails=has_tails,
)
