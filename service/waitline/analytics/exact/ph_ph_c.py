"""PH/PH/c and PH/PH/c/K, with single or batch arrivals."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import log
from typing import Any

import numpy as np

from waitline.analytics.exact.chains.arrivals import Arrivals, arrival_moves
from waitline.analytics.exact.chains.servers import Busy, arrangements, busy_servers
from waitline.analytics.exact.chains.waits import (
    MOST_SECONDS_OF_TICKS,
    WaitingTime,
    counted_waits,
    geometric_waits,
    tick_seconds,
)
from waitline.analytics.explanation.states import MOST_STATES_LISTED, listed_chain
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.counts import padded
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.qbd import Level, SteadyState, kron, steady_state

MOST_STATES_A_LEVEL = 5000
MOST_NUMBERS_HELD = 2e8
MOST_SECONDS = 600

_MOST_LEVELS_FOR_WAITS = 20_000
_SECONDS_PER_OPERATION = 4e-11


@dataclass(frozen=True)
class _Chain:
    """Level n holds the states with n inside: the arrival's phase, then the arrangement of the busy servers."""

    system: System

    @cached_property
    def arrivals(self) -> Arrivals:
        return arrival_moves(self.system.arrival.as_phases(), self.system.arrival_batch)

    @cached_property
    def busy(self) -> list[Busy]:
        return busy_servers(self.system.service.as_phases(), self.system.servers)

    def level(self, inside: int) -> Level:
        servers, arrivals = self.system.servers, self.arrivals
        busy, serving = self.busy[min(inside, servers)], np.diag(arrivals.real)
        same = np.eye(len(busy.within))
        turned_away = arrivals.rise @ arrivals.land if inside == self.system.capacity else 0
        return Level(
            down=kron(serving, busy.finish if inside <= servers else busy.restart),
            within=kron(arrivals.within + turned_away, same) + kron(serving, busy.within),
            rise=kron(arrivals.rise, same),
            land=kron(arrivals.land, self.busy[inside + 1].start if inside < servers else same),
        )

    @cached_property
    def steady(self) -> SteadyState:
        servers, capacity = self.system.servers, self.system.capacity
        level = lru_cache(2)(self.level)

        def level_at(inside: int) -> Level:
            return level(servers + 1 if servers < inside < capacity else inside)

        return steady_state(level_at, servers if capacity == UNLIMITED else capacity, endless=capacity == UNLIMITED)

    def weighed(self, levels: list[Array], by_phase: Array) -> Array:
        """For each level, its probabilities times a weight for each phase of the arrivals."""
        return np.array([by_phase @ level.reshape(by_phase.size, -1).sum(axis=1) for level in levels])

    def shares(self, by_phase: Array, count: int) -> Array:
        """Of the whole weight, the share in each of the first levels."""
        whole = self.weighed([*self.steady.levels, self.steady.beyond()], by_phase).sum()
        return padded(self.weighed(self.steady.first(count), by_phase) / whole, count - 1)


def solve(system: System) -> Solution:
    """A quasi-birth-death chain: by cyclic reduction where room is unlimited, and level by level where it is not.

    The mean wait is found twice, from the line's length and from the services that must end first, and the two
    must agree. With batches and unlimited room, waits that span over 20,000 places have no variance and no tails.
    """
    chain, servers = _Chain(system), system.servers
    steady, real, coming = chain.steady, chain.arrivals.real, chain.arrivals.rise.sum(axis=1)
    levels = [*steady.levels, steady.beyond()]
    seen, time = chain.weighed(levels, coming), chain.weighed(levels, real)
    blocked = 0.0 if system.capacity == UNLIMITED else float(seen[-2])
    admitted = seen if system.capacity == UNLIMITED else seen[:-2]
    in_line = (
        np.maximum(np.arange(time.size - 1) - servers, 0) @ time[:-1] + chain.weighed([steady.beyond(True)], real)[0]
    )
    p_admit = float(admitted.sum() / seen.sum())
    mean_wait = float(in_line / time.sum() / (system.arrival_rate * p_admit))
    waits = _waits(chain, coming / admitted.sum())
    if waits and abs(waits.mean - mean_wait) > 5e-9 * mean_wait + 1e-250:
        raise LostAccuracyError(f"its two ways to the mean wait gave {mean_wait:.10g} and {waits.mean:.10g}")
    return Solution(
        usual_metrics(
            system,
            p_empty=float(time[0] / time.sum()),
            p_wait=float(admitted[servers:].sum() / admitted.sum()),
            mean_wait=mean_wait,
            var_wait=waits.variance if waits else None,
            p_block=blocked / float(seen.sum()),
            p_admit=p_admit,
        ),
        wait=waits.wait if waits else None,
        sojourn=waits.sojourn if waits else None,
        in_system=lambda max_n: chain.shares(real, max_n + 1),
        in_system_at_arrival=lambda max_n: chain.shares(real * coming, max_n + 1),
        explain=lambda max_n: _explain(chain),
    )


def _waits(chain: _Chain, per_admitted: Array) -> WaitingTime | None:
    system, steady = chain.system, chain.steady
    busy, service = chain.busy[-1], system.service.as_phases()
    if system.capacity < UNLIMITED:
        levels = steady.levels[system.servers : -1]
    elif system.arrival_batch is None:
        scale = per_admitted.sum() / chain.arrivals.rise.sum()
        return geometric_waits(scale * steady.rising, steady.ratio, busy, service)
    else:
        levels = steady.until_negligible(_MOST_LEVELS_FOR_WAITS)[system.servers :]
        if not levels:
            return None
    found = np.array([per_admitted @ level.reshape(per_admitted.size, -1) for level in levels])
    return counted_waits(found.reshape(-1, len(busy.within)), busy, service)


def _explain(chain: _Chain) -> dict[str, Any]:
    system, levels = chain.system, chain.steady.levels
    if system.features != {"capacity"} or sum(level.size for level in levels) > MOST_STATES_LISTED:
        return {}
    return listed_chain([chain.level(inside) for inside in range(len(levels))], levels)


def _size(system: System) -> tuple[int, int, int]:
    """The arrangements of all servers, the states of a full level, and the narrow middle of rising from it."""
    spread = arrangements(system.servers, system.service.phase_count)
    extra = system.arrival_batch.sizes[-1] - 1 if system.arrival_batch else 0
    return spread, spread * (system.arrival.phase_count + extra), spread * (1 + extra)


def _full_levels(system: System) -> float:
    """As how many full levels the chain counts. Those with idle servers are smaller."""
    waiting = 0 if system.capacity == UNLIMITED else system.capacity - system.servers
    return 1 + waiting + system.servers / (2 * system.service.phase_count - 1)


def cost(system: System, wanted: Wanted) -> Cost:
    spread, states, narrow = _size(system)
    levels = system.servers + 1 if system.capacity == UNLIMITED else system.capacity + 1
    operations = _full_levels(system) * states**2 * (states + 6 * narrow + 300)
    seconds = 1e-3 + 2e-4 * system.servers + 7e-5 * levels + 2e-5 * wanted.max_n
    places: float = levels - system.servers
    if system.capacity == UNLIMITED:
        operations += (5 - log(1 - system.load)) * states**2 * (4 * states + 10 * narrow)
        places = min(40 * system.mean_batch * (1 + system.arrival.scv) / (1 - system.load), _MOST_LEVELS_FOR_WAITS)
    if system.capacity == UNLIMITED and not system.arrival_batch:
        operations += (120 * spread + 50 * wanted.tail_points) * spread**2 if wanted.tail_points else 0
    else:
        seconds += places * (3e-5 + 1e-9 * states * narrow)
        ticks = (2 * places + 40 * system.servers) * _ticks_per_service(system) if wanted.tail_points else 0
        seconds += min(ticks * tick_seconds(places * spread), MOST_SECONDS_OF_TICKS)
    seconds += operations * _SECONDS_PER_OPERATION + 2e-4 * wanted.tail_points
    return Cost(seconds, phases=max(system.arrival.phase_count, system.service.phase_count), states=levels * states)


def _ticks_per_service(system: System) -> float:
    return float(-system.service.as_phases().generator.diagonal().min() * system.service.mean)


def accepts(system: System) -> bool:
    if not (system.arrival.phase_count and system.service.phase_count):
        return False
    _, states, narrow = _size(system)
    if states > MOST_STATES_A_LEVEL or 3 * _full_levels(system) * states * narrow > MOST_NUMBERS_HELD:
        return False
    return cost(system, Wanted()).seconds <= MOST_SECONDS


SOLVER = Solver(
    name="Quasi-birth-death chain",
    models="PH/PH/c and PH/PH/c/K, with single or batch arrivals",
    accuracy="exact",
    outputs="everything",
    size_limit=(
        f"{MOST_STATES_A_LEVEL:,} states a level (arrival phases x ways to spread the servers over their phases), "
        "and about ten minutes"
    ),
    features=frozenset({"many_servers", "capacity", "arrival_batch"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
