"""The QBD of a first-come-first-served queue with phase-type times.

Level n holds the states with n customers in the system. Finite capacity, patience and a finite population change only
the rates of a level, and Markovian arrivals change only its phases.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from waitline.analytics.chains.arrivals import ArrivalMoves, arrival_moves
from waitline.analytics.chains.servers import Servers
from waitline.model.base import Array
from waitline.model.system import UNLIMITED, System
from waitline.numerics.aggregation import UNMODULATED, GeometricLevels, Modulation, stationary
from waitline.numerics.qbd import Level, SteadyState, kron, steady_state
from waitline.numerics.transitions import Transitions


@dataclass(frozen=True)
class QueueChain:
    """The chain of one queue.

    The phase is the arrival phase and the arrangement of busy servers, which varies fastest.
    """

    system: System

    @cached_property
    def arrivals(self) -> ArrivalMoves:
        return arrival_moves(self.system)

    @cached_property
    def servers(self) -> Servers:
        return Servers(self.system.service.as_phases(), self.system.servers)

    @property
    def impatience(self) -> float:
        return self.system.patience.rate if self.system.patience else 0.0

    def sources(self, top: int) -> Array:
        """Return the factor on the arrival rate with 0, 1, ..., `top` in the system: the idle sources, or 1."""
        population = self.system.population
        return population - np.arange(top + 1.0) if population < UNLIMITED else np.ones(top + 1)

    def levels(self, top: int) -> Callable[[int], Level]:
        """Return a function that builds each level's rates as dense matrices. Arrivals are blocked at level `top`."""
        servers, arrivals, population = self.system.servers, self.arrivals, self.system.population
        serving, busy_with = np.diag(arrivals.real), lru_cache(3)(self.servers.busy)

        @lru_cache(3)
        def of_servers(inside: int) -> tuple[Level, Array]:
            """Return the level without patience or population, and the matrix that leaves each true phase unchanged."""
            busy = busy_with(min(inside, servers))
            same = np.eye(len(busy.within))
            level = Level(
                down=kron(serving, busy.finish if inside <= servers else busy.finish @ busy.start),
                within=kron(serving, busy.within) + kron(arrivals.within, same),
                rise=kron(arrivals.rise, same),
                land=kron(arrivals.land, busy_with(inside + 1).start if inside < servers else same),
            )
            return level, kron(serving, same)

        def level_at(inside: int) -> Level:
            (down, within, rise, land), unchanged = of_servers(min(inside, servers + 1))
            if self.impatience and inside > servers:
                down = down + (inside - servers) * self.impatience * unchanged
            if population < UNLIMITED:
                rise = (population - inside) * rise
            return Level(down, within + rise @ land if inside == top else within, rise, land)

        return level_at

    def by_elimination(self, top: int) -> SteadyState:
        """Solve levels 0 to `top`, which may be `UNLIMITED`, by block elimination."""
        endless = top == UNLIMITED
        return steady_state(self.levels(top), self.system.servers if endless else top, endless)

    def by_iteration(self, top: int, decay: float, most_sweeps: int) -> GeometricLevels:
        """Solve levels 0 to `top` by iterative aggregation. Batch arrivals are not supported.

        If `decay` is positive, each later level is `decay` times the one before, and level `top` stands for them all.
        """
        servers, phases = self.system.servers, self.arrivals.real.size
        starts = np.append(
            self.servers.starts, self.servers.starts[-1] + self.servers.all_busy.size * np.arange(1, top - servers + 1)
        )
        serving, joining = self._server_moves(top, decay)
        sources, coming = self.sources(top).repeat(np.diff(starts)), self.arrivals.rise @ self.arrivals.land
        transitions = Transitions.joined(
            joining._replace(rates=joining.rates * sources[joining.sources]).kron(Transitions.of(coming), phases),
            serving.kron(Transitions.steps(np.arange(phases), 0), phases),
            Transitions.steps(np.arange(starts[-1]), 0).kron(Transitions.of(self.arrivals.within), phases),
        )
        rates, modulation = coming.sum(axis=1), UNMODULATED
        if not self.system.streams[0].is_renewal:
            modulation = Modulation(self.arrivals.within.copy(), coming / np.maximum(rates, 1e-300)[:, None])
        chances = stationary(transitions, phases * starts, np.outer(sources, rates).ravel(), modulation, most_sweeps)
        chances = chances.reshape(-1, phases).T
        levels = [chances[:, first:stop].ravel() for first, stop in pairwise(starts.tolist())]
        return GeometricLevels([*levels[:-1], (1 - decay) * levels[-1]], decay)

    def _server_moves(self, top: int, decay: float) -> tuple[Transitions, Transitions]:
        """Return the transitions between arrivals, and those at an arrival, ignoring the arrival phase."""
        count, (size, within, restart) = self.system.servers, self.servers.all_busy
        changes, finish, start = self.servers.moves(1, count)
        waiting, same = np.arange(top - count + 1), Transitions.steps(np.arange(size), 0)
        falling = np.where(waiting[1:] < waiting[-1], 1, 1 - decay)
        after_service = Transitions.joined(
            Transitions.steps(waiting[1:], -1, falling), Transitions.steps(waiting[-1:], 0, decay)
        )
        in_line = [after_service.kron(restart, size), Transitions.steps(waiting[1:], 0).kron(within, size)]
        if self.impatience:
            in_line.append(Transitions.steps(waiting[1:], -1, self.impatience * waiting[1:]).kron(same, size))
        joining = Transitions(waiting, np.minimum(waiting + 1, waiting[-1]), np.ones(waiting.size)).kron(same, size)
        first = int(self.servers.starts[-2])
        return (
            Transitions.joined(finish, changes, *(moves.shifted(first) for moves in in_line)),
            Transitions.joined(start, joining.shifted(first)),
        )
