"""The size and cost of the PH/PH/c chain, and the choice between its two numerical methods.

Block elimination costs the cube of a level's states. Iterative aggregation costs one step per transition for each
sweep, but needs many sweeps if the phases change slowly. The method with the lower estimated time is used.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf, log, sqrt

import numpy as np

from waitline.analytics.chains.arrivals import arrival_phases
from waitline.analytics.chains.servers import arrangements
from waitline.analytics.chains.truncation import (
    last_level,
    last_level_of_endless,
    places_until_geometric,
    relaxation_time,
)
from waitline.analytics.solver import Wanted
from waitline.model.arrivals import MarkovianArrivals
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics import absorption
from waitline.numerics.qbd import elimination_seconds, reduction_seconds

MOST_STATES_A_LEVEL = 5000
"""The most states in one level of a chain that is solved by elimination."""
MOST_NUMBERS_HELD = 2e8
MOST_STATES = 5_000_000
"""The most states in a chain that is solved by iteration."""
MOST_LEVELS_FOR_WAITS = 20_000
MOST_SECONDS = 600

_FEWEST_STATES_TO_ITERATE = 60
_MOST_PHASES_TO_ITERATE = 100
_HIGHEST_LOAD_TO_ITERATE = 1 - 1e-5
_SLOWEST_UNDER_BURSTS = 2.0
"""The longest relaxation time of a server, in mean service times, at which iteration is used with correlated arrivals.

Beyond it, the sweeps may not converge.
"""


@dataclass(frozen=True)
class ChainPlan:
    """The size of a queue's chain.

    The estimated seconds are within a factor of 2 or 3 of those measured on one core.
    """

    system: System

    @cached_property
    def spread(self) -> int:
        """Return the number of ways to distribute all the servers over the service phases."""
        return arrangements(self.system.servers, self.system.service.phase_count)

    @cached_property
    def _size(self) -> tuple[int, int]:
        """Return the states in a level with all servers busy, and the inner dimension of `rise @ land`."""
        (phases, ways), batch = arrival_phases(self.system), self.system.arrival_batch
        extra = ways * (batch.sizes[-1] - 1) if batch else 0
        return self.spread * (phases + extra), self.spread * (ways + extra)

    @cached_property
    def top(self) -> int:
        """Return the last level, or `UNLIMITED`."""
        return last_level(self.system)

    @cached_property
    def _relaxation(self) -> float:
        return relaxation_time(self.system.service)

    @cached_property
    def has_geometric_tail(self) -> bool:
        """Tell whether iteration can let one level stand for all later ones. Correlated arrivals do not allow it."""
        return self.top == UNLIMITED and self.system.streams[0].is_renewal

    @cached_property
    def iterated_top(self) -> int:
        """Return the last level that iteration keeps."""
        if self.has_geometric_tail:
            return self.system.servers + places_until_geometric(self.system, self._relaxation)
        return self.top if self.top < UNLIMITED else last_level_of_endless(self.system)

    @cached_property
    def sweeps(self) -> int:
        """Estimate the number of sweeps.

        One sweep advances the chain by about one departure, and the sweeps must outlast the relaxation times of the
        servers and the arrivals.
        """
        system, arrivals = self.system, self.system.streams[0].arrival
        if isinstance(arrivals, MarkovianArrivals):
            switches = float(arrivals.switching.sum(axis=1).max()) * system.service.mean
            return round(70 + (25 * system.servers + 10 * switches) * self._relaxation)
        busy = system.servers * (min(system.load + 0.2, 1) if system.population == UNLIMITED else 1)
        return round(40 + 20 * busy * self._relaxation + 20 * max(1 / system.arrival.scv - 1, 0))

    def _levels(self, top: int, power: int) -> float:
        """Return the number of full levels that equals levels 0 to `top`, for work that grows as states ** `power`."""
        servers, degree = self.system.servers, power * (self.system.service.phase_count - 1)
        return top - servers + max((servers + self.system.service.phase_count / 2) / (degree + 1) + 0.5, 1)

    @cached_property
    def _moves_per_state(self) -> float:
        system, service = self.system, self.system.service.as_phases()
        moves = np.count_nonzero(service.generator > 0) + np.count_nonzero(service.exits) * np.count_nonzero(
            service.initial
        )
        occupied = system.servers / (system.servers + service.initial.size - 1)
        return float(moves * occupied) + (system.patience is not None)

    @property
    def _switches_per_state(self) -> float:
        arrivals = self.system.streams[0].arrival
        if not isinstance(arrivals, MarkovianArrivals):
            return 0.0
        return float(np.count_nonzero(arrivals.d0) + np.count_nonzero(arrivals.d1)) / arrivals.phase_count

    @cached_property
    def iteration_seconds(self) -> float:
        system, states = self.system, self._size[0]
        fits = (
            _FEWEST_STATES_TO_ITERATE <= states <= MOST_STATES and system.service.phase_count <= _MOST_PHASES_TO_ITERATE
        )
        if not fits or system.arrival_batch:
            return inf
        if not system.streams[0].is_renewal and self._relaxation > _SLOWEST_UNDER_BURSTS:
            return inf
        if self.top == UNLIMITED and system.load > _HIGHEST_LOAD_TO_ITERATE:
            return inf
        if (held := states * self._levels(self.iterated_top, 1)) * (1 + self._switches_per_state / 6) > MOST_STATES:
            return inf
        return 8e-4 + held * (2 + self._switches_per_state + self._moves_per_state) * (5e-8 + 1.1e-9 * self.sweeps)

    @cached_property
    def elimination_seconds(self) -> float:
        system, (states, narrow) = self.system, self._size
        if states > MOST_STATES_A_LEVEL:
            return inf
        top = self.top if self.top < UNLIMITED else system.servers + 1
        if self._levels(top, 2) * states * 2 * narrow > MOST_NUMBERS_HELD:
            return inf
        seconds = (
            5e-4 + 1.5e-4 * system.servers + 6e-5 * top + self._levels(top, 3) * elimination_seconds(states, narrow)
        )
        if self.top < UNLIMITED:
            return seconds
        variability = max(system.streams[0].process.dispersion + system.service.scv, 2) / 2
        return seconds + reduction_seconds(states, narrow, system.load) * (1 + log(variability) / 6)

    @property
    def iterates(self) -> bool:
        return self.iteration_seconds < self.elimination_seconds

    def cost(self, wanted: Wanted) -> Cost:
        system, (states, narrow) = self.system, self._size
        top = self.iterated_top if self.iterates else self.top
        seconds = min(self.iteration_seconds, self.elimination_seconds) + 8e-6 * wanted.max_n
        if top < UNLIMITED:
            seconds += self._line_seconds(top - system.servers, wanted)
        elif system.arrival_batch:
            variability = system.mean_batch * (0.5 + system.streams[0].process.dispersion) + system.service.scv
            places = min(20 * variability / (1 - system.load), MOST_LEVELS_FOR_WAITS)
            seconds += places * (1e-5 + 5e-10 * states * narrow) + self._line_seconds(places, wanted)
        else:
            seconds += fluid_tail_seconds(narrow, wanted) + 5e-10 * states * narrow * wanted.max_n
        held = states * self._levels(top if top < UNLIMITED else system.servers + 1, 1)
        return Cost(
            seconds, phases=max(arrival_phases(system)[0], system.service.phase_count), states=round(min(held, 1e18))
        )

    def _line_seconds(self, places: float, wanted: Wanted) -> float:
        """Estimate the time for the waiting-time distribution of a queue with this many places.

        Uniformization runs until the wait is over or its tail is geometric, and drops places as they empty.
        """
        system = self.system
        moves = places * self.spread * (1 + self._moves_per_state)
        if not wanted.tail_points or not places:
            return 3e-8 * moves
        impatience = system.service.mean / system.patience.mean if system.patience else 0.0
        fastest = float(-system.service.as_phases().generator.diagonal().min()) * system.service.mean
        lasting = (2 if self.top < UNLIMITED else 0.4) * places / system.servers + 4 * sqrt(system.service.scv)
        if impatience:
            lasting = min(lasting, (log(1 + lasting * impatience) + 4) / impatience)
        jumps = 100 + lasting * (system.servers * fastest + impatience * places)
        curves = min(wanted.tail_points, 2) * min(jumps * absorption.jump_seconds(moves) / 2, absorption.MOST_SECONDS)
        return 1e-7 * moves + curves + 5e-5 * wanted.tail_points


plan_for = lru_cache(8)(ChainPlan)
"""The plan is cached, because a request needs it to choose its solver, to estimate its cost and to solve."""


def fluid_tail_seconds(size: int, wanted: Wanted) -> float:
    """Estimate the time for the tails of `waits.fluid_waits`: about 50 matrix products, and 30 matrix-vector products a
    point.
    """
    return 2.5e-9 * size**3 + wanted.tail_points * (1.5e-4 + 8e-9 * size**2) if wanted.tail_points else 0.0
