"""Waiting-time distributions in first-come-first-served queues with phase-type service.

A customer who finds all servers busy waits until enough of those ahead have finished or abandoned. `TaggedWait` follows
that customer through an absorbing Markov chain, which needs a finite list of queue lengths. For an unlimited queue,
`fluid_waits` gives the wait in matrix-exponential form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from waitline.analytics.chains.servers import AllBusy
from waitline.model.base import Array
from waitline.model.laws import Law, PhaseType
from waitline.numerics.absorption import AbsorbingChain
from waitline.numerics.curve import Curve, deferred
from waitline.numerics.transitions import Transitions


class WaitingTime(NamedTuple):
    p_wait: float
    mean: float
    variance: float
    wait: Curve
    sojourn_with: Callable[[Law], Curve]
    """A function that returns the sojourn time distribution for a given phase-type service time."""


def fluid_waits(entering: Array, growth: Array, arriving: Array) -> WaitingTime:
    """Return the wait whose density is `entering @ expm(growth * t) @ arriving`.

    The virtual wait is treated as a Markov-modulated fluid queue, which rises through the phases of a service and falls
    through the phases of the arrivals. `entering` is its rate of rising from 0, and `growth` is its matrix K.
    """
    factors = linalg.lu_factor(-growth, check_finite=False)
    delayed = linalg.lu_solve(factors, arriving, check_finite=False)
    once = linalg.lu_solve(factors, delayed, check_finite=False)
    mean, square = float(entering @ once), 2 * float(entering @ linalg.lu_solve(factors, once, check_finite=False))

    @cache
    def wait() -> PhaseType:
        return PhaseType(entering * delayed, growth * delayed / delayed[:, None])

    def sojourn(law: Law) -> Curve:
        service, initial = law.as_phases(), wait().initial
        into_service = np.outer(arriving / delayed, service.initial)
        whole = np.block([[wait().generator, into_service], [np.zeros(into_service.T.shape), service.generator]])
        return Curve(PhaseType(np.append(initial, (1 - initial.sum()) * service.initial), whole).tail)

    return WaitingTime(
        float(entering @ delayed),
        mean,
        square - mean**2,
        Curve(lambda times: wait().tail(times)),
        lambda law: deferred(lambda: sojourn(law)),
    )


@dataclass(frozen=True)
class TaggedWait:
    """The wait of a tagged customer, as the time to absorption of a Markov chain.

    A state is the number waiting ahead, from the most down to none, and the arrangement of the servers. State 0 stands
    for all queue lengths beyond those in `found`.
    """

    found: Array
    """`found[j]` is the probability of finding all servers busy and j customers waiting, for each arrangement."""
    servers: AllBusy
    impatience: float = 0.0
    """The rate at which each waiting customer abandons."""
    decay: float = 0.0
    """Beyond the end of `found`, each row is this multiple of the one before. It must be 0 with impatience."""

    @cached_property
    def _start(self) -> Array:
        return np.append(self.found[-1:].sum() * self.decay / (1 - self.decay), self.found[::-1])

    @cached_property
    def _starting(self) -> Array:
        """Return the rate at which the tagged customer's service starts, from each state."""
        rates, size = np.zeros(self._start.size), self.servers.size
        if len(self.found):
            rates[-size:] = self.servers.restart.totals(size)
        return rates

    @cached_property
    def _chain(self) -> AbsorbingChain:
        (size, within, restart), places = self.servers, np.arange(len(self.found))
        parts = [Transitions.steps(places, 0).kron(within, size), Transitions.steps(places[:-1], 1).kron(restart, size)]
        if self.impatience:
            giving_up = Transitions.steps(places[:-1], 1, self.impatience * places[:0:-1])
            parts.append(giving_up.kron(Transitions.steps(np.arange(size), 0), size))
        exits = self._starting + self.impatience
        if self._start[0]:  # A geometric tail keeps its shape as it drains, so it drains at a constant rate.
            rates = (1 - self.decay) * self.found[-1, restart.sources] * restart.rates / self.found[-1].sum()
            parts.append(Transitions(np.full(rates.size, -1), restart.targets, rates))
        else:
            exits[0] = restart.rates.min()
        return AbsorbingChain(Transitions.joined(*parts).shifted(1), exits)

    @cached_property
    def _times(self) -> tuple[Array, Array]:
        once = self._chain.times(self._start)
        return once, self._chain.times(once)

    @cached_property
    def waiting_time(self) -> WaitingTime:
        """Return the time until service starts or the customer abandons."""
        mean, half_square = (float(times.sum()) for times in self._times)
        wait = deferred(lambda: self._chain.curve(self._start))
        return WaitingTime(
            float(self._start.sum()),
            mean,
            2 * half_square - mean**2,
            wait,
            lambda law: deferred(lambda: self._sojourn(law)),
        )

    @property
    def served(self) -> tuple[float, float]:
        """Return P(waits and is served) and E[wait; served]."""
        once, twice = self._times
        return float(once @ self._starting), float(twice @ self._starting)

    def served_within(self, time: float) -> float:
        """Return the probability that the customer waits, and starts service within `time`."""
        later = self._chain.curve(self._times[0], self._starting).tail(np.array([time]))
        return self.served[0] - float(later[0])

    def _sojourn(self, law: Law) -> Curve:
        service, size, front = law.as_phases(), self._start.size, np.flatnonzero(self._starting)
        sources, phases, rates = Transitions.of(np.outer(self._starting[front], service.initial))
        own = Transitions.of(service.generator).shifted(size)
        moves = Transitions.joined(self._chain.moves, Transitions(front[sources], size + phases, rates), own)
        exits = self._chain.exits.copy()
        exits[front] = self.impatience
        start = np.append(self._start, (1 - self._start.sum()) * service.initial)
        return AbsorbingChain(moves, np.append(exits, service.exits)).curve(start)
