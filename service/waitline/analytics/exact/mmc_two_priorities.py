"""M/M/c with two priority classes whose mean service times differ."""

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
"""Of the two mean service times."""


def relevant_classes(system: System) -> System:
    """The system without those overloaded classes that the stable ones never meet. Without preemption they meet the
    first of them, which holds every server that they leave."""
    return replace(system, streams=system.streams[: system.stable_classes + (system.discipline == "priority")])


@lru_cache(4)
def _chain(system: System) -> NonPreemptive | Preemptive:
    return (NonPreemptive if system.discipline == "priority" else Preemptive)(relevant_classes(system))


def solve(system: System) -> Solution:
    """A quasi-birth-death chain whose level is the low class's number. The high class's is cut off where the rest is
    negligible. Further classes are allowed where they are overloaded and have no influence."""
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
