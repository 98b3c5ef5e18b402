"""Replicas behind a load balancer that ignores their state.

Under random or round-robin balancing, each replica is a queue of its own with a known arrival process: the original
process thinned at random, or every n-th arrival of it. One replica is solved, and its numbers are scaled up.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy

from waitline.analytics.solver import MetricValues, Solution, Solver
from waitline.model.arrivals import ArrivalProcess, MarkovianArrivals
from waitline.model.base import Array
from waitline.model.laws import Deterministic, Exponential, Gamma, Law, PhaseType, gamma
from waitline.model.system import Stream, System
from waitline.numerics.qbd import kron

MOST_PHASES = 1000
"""The most phases of one replica's arrival process, where it must be written as a matrix."""

_SUMMED = frozenset({"offered_load", "throughput", "mean_in_queue", "mean_in_system", "mean_servers_on"})
_TIES_REPLICAS_TOGETHER = frozenset({"retry", "population", "arrival_batch"})


def with_replicas(solver: Solver) -> Solver:
    """Extend a solver to replicas under random or round-robin balancing."""

    def accepts(system: System) -> bool:
        if system.replicas == 1:
            return solver.accepts(system)
        one = one_replica(system)
        return one is not None and solver.takes(one, one.features)

    def alone(system: System) -> System:
        one = system if system.replicas == 1 else one_replica(system)
        assert one
        return one

    def solve(system: System) -> Solution:
        solution = solver.solve(alone(system))
        return solution if system.replicas == 1 else of_all_replicas(system, solution)

    return replace(
        solver,
        features=solver.features | {"replicas"},
        accepts=accepts,
        cost=lambda system, wanted: solver.cost(alone(system), wanted),
        solve=solve,
        has_tails=lambda system: solver.has_tails(alone(system)),
    )


@lru_cache(4)
def one_replica(system: System) -> System | None:
    """Return the queue at one replica, or None if its arrivals depend on the others or have no known form."""
    in_turn = system.balancing == "round_robin"
    if system.features & _TIES_REPLICAS_TOGETHER or not (
        system.balancing == "random" or (in_turn and len(system.streams) == 1)
    ):
        return None
    streams = []
    for stream in system.streams:
        if (arrival := (_every_nth if in_turn else _thinned)(stream, system.replicas)) is None:
            return None
        streams.append(stream._replace(arrival=arrival))
    return replace(system, streams=tuple(streams), replicas=1, balancing="random")


def _thinned(stream: Stream, count: int) -> Law | ArrivalProcess | None:
    """Return the process that keeps each arrival with probability 1 / `count`, or None if it has no known form."""
    if isinstance(process := stream.arrival, MarkovianArrivals):
        return MarkovianArrivals.of(process.d0 + (1 - 1 / count) * process.d1, process.d1 / count)
    if isinstance(law := stream.process.marginal, Exponential):
        return law.scaled(count)
    if not (stream.is_renewal and 0 < law.phase_count <= MOST_PHASES):
        return None
    phases = law.as_phases()
    return PhaseType(phases.initial, phases.generator + (1 - 1 / count) * np.outer(phases.exits, phases.initial))


def _every_nth(stream: Stream, count: int) -> Law | ArrivalProcess | None:
    """Return the process of every `count`-th arrival, or None. Its phases count the arrivals at the other replicas."""
    if isinstance(process := stream.arrival, MarkovianArrivals):
        if count * process.phase_count > MOST_PHASES:
            return None
        silent = kron(np.eye(count), process.d0) + kron(np.eye(count, k=1), process.d1)
        return MarkovianArrivals(silent, kron(np.eye(count, k=1 - count), process.d1))
    if isinstance(law := stream.process.marginal, Deterministic):
        return law.scaled(count)
    if isinstance(law, Gamma):
        return gamma(count * law.shape, count * law.mean)
    if not (stream.is_renewal and 0 < count * law.phase_count <= MOST_PHASES):
        return None
    phases = law.as_phases()
    passing = kron(np.eye(count, k=1), np.outer(phases.exits, phases.initial))
    return PhaseType(
        np.outer(np.eye(1, count), phases.initial).ravel(), kron(np.eye(count), phases.generator) + passing
    )


def of_all_replicas(system: System, one: Solution) -> Solution:
    """Scale one replica's solution to all replicas: times and probabilities stay, and rates and numbers add up.

    `p_empty` and the distribution of the number in system need independent replicas, so they are given only for Poisson
    arrivals that are split at random.
    """
    count = system.replicas
    are_independent = system.balancing == "random" and all(isinstance(s.arrival, Exponential) for s in system.streams)

    def scaled(name: str, value: float) -> float:
        return count * value if name in _SUMMED else value**count if name == "p_empty" else value

    def bounds(metrics: MetricValues, name: str, value: float) -> tuple[float, float]:
        assert one.bounds
        own = one.metrics.get(name)
        low, high = one.bounds(one.metrics, name, value if own is None else own)
        return scaled(name, low), scaled(name, high)

    metrics = {name: None if value is None else scaled(name, value) for name, value in one.metrics.items()}
    in_system = _summed(one.in_system, count) if are_independent and one.in_system else None
    return replace(
        one,
        metrics=metrics if are_independent or "p_empty" not in metrics else metrics | {"p_empty": None},
        in_system=in_system,
        in_system_at_arrival=in_system,
        explain=None,
        warnings=tuple(f"At each replica: {each}" if not system.is_stable else each for each in one.warnings),
        classes={name: of_all_replicas(system, each) for name, each in one.classes.items()},
        pools={name: of_all_replicas(system, each) for name, each in one.pools.items()},
        bounds=bounds if one.bounds else None,
    )


def _summed(counts: Callable[[int], Array], copies: int) -> Callable[[int], Array]:
    """Return the distribution of the sum of `copies` independent counts, by repeated squaring."""

    def of_sum(max_n: int) -> Array:
        one, total = counts(max_n), np.eye(1, max_n + 1)[0]
        for digit in f"{copies:b}":
            total = scipy.signal.convolve(total, total)[: max_n + 1]
            total = scipy.signal.convolve(total, one)[: max_n + 1] if digit == "1" else total
        return np.asarray(total)

    return of_sum
