"""M/M/c whose service times grow with the number of customers in service.

The number in system is a birth-death process with state-dependent service rates, solved from its balance equations.
While any customer waits, all servers are busy and keep one speed, so the waits are those of M/M/c/K at that speed. The
sojourn also depends on later arrivals, so it comes from the absorbing chain of a tagged customer, for queues of up to
`MOST_PLACES_FOR_SOJOURNS` places.

Under processor sharing, or if nobody waits, the number in system depends only on the mean service time, and any service
distribution is allowed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from waitline.analytics.chains.state_rates import arriving, birth_death, finishing, giving_up, likely
from waitline.analytics.exact import mmck
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.base import Array
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics import absorption
from waitline.numerics.absorption import AbsorbingChain
from waitline.numerics.errors import require_agreement
from waitline.numerics.grid_chain import Step, grid_transitions
from waitline.numerics.transitions import Transitions

MOST_STATES = 2_000_000
MOST_PLACES_FOR_SOJOURNS = 600

_FALL = 45
"""The chain is truncated where its log probability has fallen by this much and cannot rise again."""
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True)
class _Chain:
    system: System

    @cached_property
    def over_time(self) -> Array | None:
        """Return the stationary distribution, or None if it has too many states.

        Beyond the last slowdown factor, the distribution has at most one more peak.
        """
        system, room = self.system, min(self.system.capacity, self.system.population)
        settled = min(max(len(system.slowdown), system.servers if system.servers < MOST_STATES / 2 else 0), room)
        for further in (64 << doublings for doublings in range(15)):
            inside = np.arange(1.0, min(settled + further, room) + 1)
            ratios = np.log(arriving(system, inside - 1) / (finishing(system, inside) + giving_up(system, inside)))
            logs = np.cumsum(np.append(0, ratios[settled:]))
            if inside.size == room or logs[-1] < logs.max() - _FALL:
                return birth_death(ratios)
        return None

    @cached_property
    def span(self) -> range:
        assert self.over_time is not None
        return likely(self.over_time, _NEGLIGIBLE)

    @property
    def places(self) -> int:
        """Return the number of places in the queue that are not negligible."""
        return max(min(self.span.stop, self.system.capacity, self.system.population) - self.system.servers, 0)

    @property
    def has_sojourns(self) -> bool:
        is_exponential = isinstance(self.system.service, Exponential)
        return is_exponential and self.system.discipline == "fcfs" and self.places <= MOST_PLACES_FOR_SOJOURNS

    def sojourn(self, admitted: Array) -> tuple[AbsorbingChain, Array]:
        """Return the absorbing chain of a tagged customer's sojourn, and its initial distribution.

        Later arrivals slow its service. A state therefore holds the numbers ahead and behind while the customer waits,
        and the number in system once it is in service.
        """
        system, places = self.system, self.places
        top = min(self.span.stop, system.capacity, system.population)
        inside = np.arange(min(self.span.start, system.servers - 1) + 1.0, top + 1)
        own = finishing(system, inside) / np.minimum(inside, system.servers)
        others = finishing(system, inside) - own + giving_up(system, inside)
        serving = grid_transitions((1, inside.size), [Step(0, 1, arriving(system, inside)), Step(0, -1, others)])
        prompt = admitted[inside.astype(np.int64) - 1] * (inside <= system.servers)
        if not places:
            return AbsorbingChain(serving, own), prompt
        ahead, behind = np.arange(places)[::-1, None], np.arange(places)
        with_all, pace = (system.servers + 1 + ahead + behind).astype(np.float64), float(finishing(system, inside)[-1])
        impatience = system.patience.rate if system.patience else 0.0
        steps = [
            Step(1, 0, pace + impatience * ahead),
            Step(0, 1, arriving(system, with_all) * (with_all < top)),
            Step(0, -1, impatience * behind),
        ]
        starting = Transitions.steps(places * (places - 1) + behind, places + system.servers - int(inside[0]), pace)
        moves = Transitions.joined(grid_transitions((places, places), steps), starting, serving.shifted(places**2))
        chain = AbsorbingChain(moves, np.append(np.full(places**2, impatience), own))
        start = np.append(admitted[system.servers + ahead] * (behind == 0), prompt)
        possible = np.append(with_all <= top, inside > 0)
        return chain.until_leaving(possible), start[possible]


_chain = lru_cache(4)(_Chain)


def solve(system: System) -> Solution:
    """Solve the birth-death chain, and add the sojourn time distribution where it is affordable."""
    chain = _chain(system)
    assert chain.over_time is not None
    coming = arriving(system, np.arange(float(chain.over_time.size))) * chain.over_time
    solution = from_numbers(system, float(coming.sum()), chain.over_time, coming / coming.sum())
    if system.discipline == "processor_sharing":
        unknown = dict.fromkeys(["p_wait", "var_wait", "mean_wait_if_delayed"])
        admitted = 1 - (solution.metrics["p_block"] or 0.0)
        return replace(solution, metrics=solution.metrics | unknown, wait=None, service_level=lambda within: admitted)
    if not chain.has_sojourns:
        return solution
    way, start = chain.sojourn(coming / coming[: system.capacity].sum())
    mean, variance = way.moments(start)
    require_agreement("the mean sojourn", solution.metrics["mean_sojourn"] or 0.0, mean)
    return replace(solution, metrics=solution.metrics | {"var_sojourn": variance}, sojourn=way.curve(start))


def from_numbers(system: System, arrival_rate: float, over_time: Array, seen: Array, first: int = 0) -> Solution:
    """Extend `mmck.from_numbers` to slowdown. The result has the mean of the sojourn, but not its distribution."""
    stream, inside = system.streams[0], first + np.arange(float(over_time.size))
    slowed = stream._replace(service=Exponential(stream.service.mean * system.saturated_slowdown))
    solution = mmck.from_numbers(replace(system, streams=(slowed,), slowdown=()), arrival_rate, over_time, seen, first)
    admitted, busy = arrival_rate * float(seen[: system.capacity - first].sum()), np.minimum(inside, system.servers)
    in_queue, in_system = float((inside - busy) @ over_time), float(inside @ over_time)
    metrics = solution.metrics | {
        "offered_load": arrival_rate * stream.service.mean,
        "utilization": float(busy @ over_time) / system.servers if system.servers < UNLIMITED else None,
        "mean_sojourn": in_system / admitted,
        "var_sojourn": None,
        "mean_in_system": in_system,
    }
    if system.discipline == "processor_sharing":
        metrics |= {"mean_in_queue": in_queue} | dict.fromkeys(
            ["mean_wait", "mean_wait_if_served"], in_queue / admitted
        )
    return replace(solution, metrics=metrics, sojourn=None)


def cost(system: System, wanted: Wanted) -> Cost:
    chain = _chain(system)
    states = 0 if chain.over_time is None else chain.over_time.size
    seconds = 5e-4 + 2e-7 * (states + len(system.slowdown))
    seconds += wanted.tail_points * (5e-5 + 2e-7 * chain.places * (system.patience is not None))
    if chain.has_sojourns:
        waiting, serving = chain.places**2 // 2, len(chain.span)
        seconds += absorption.factoring_seconds(waiting) if system.patience else 1e-3 + 3e-7 * waiting
        if wanted.tail_points:
            jumps = 100 + 5 * chain.span.stop
            in_line = (100 + 2 * chain.places * (1 + 3 * bool(system.patience))) * absorption.jump_seconds(3 * waiting)
            seconds += min(in_line + jumps * absorption.jump_seconds(3 * serving), absorption.MOST_SECONDS)
    return Cost(seconds, states=states)


def accepts(system: System) -> bool:
    if not (
        system.slowdown and isinstance(system.arrival, Exponential) and isinstance(system.patience, Exponential | None)
    ):
        return False
    is_insensitive = system.discipline == "processor_sharing" or system.servers >= min(
        system.capacity, system.population
    )
    return (is_insensitive or isinstance(system.service, Exponential)) and _chain(system).over_time is not None


SOLVER = Solver(
    name="Birth-death chain with slowdown",
    models=(
        "M/M/c with slowdown, and any of finite room, exponential patience and a population; "
        "any service under processor sharing or where nobody waits"
    ),
    accuracy="exact",
    outputs=(
        f"everything; only the mean of the sojourn with other service than exponential, or where over "
        f"{MOST_PLACES_FOR_SOJOURNS} may wait; means and the numbers inside under processor sharing"
    ),
    size_limit=f"about {MOST_STATES // 2:,} servers, and as many likely places in the line",
    features=frozenset(
        {"slowdown", "many_servers", "infinite_servers", "capacity", "population", "patience", "processor_sharing"}
    ),
    accepts=accepts,
    cost=cost,
    solve=solve,
    has_tails=lambda system: _chain(system).has_sojourns,
)
