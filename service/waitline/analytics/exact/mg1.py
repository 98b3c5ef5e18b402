"""M/G/1, first come first served."""

from dataclasses import dataclass
from functools import cached_property, partial
from math import log

import numpy as np
from scipy import optimize, signal

from waitline.analytics.formulas.pollaczek_khinchine import pollaczek_khinchine
from waitline.analytics.solver import MetricValues, Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Discrete, Exponential, Law, Line, PhaseType
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.counts import sums_beyond
from waitline.numerics.curve import Curve
from waitline.numerics.laplace import Inversion, affordable_terms, transform_along

MOST_PHASES_AS_MATRIX = 60


def metrics(system: System, second_moment_factor: float = 1.0) -> MetricValues:
    """Another order of service leaves the mean wait alone and multiplies its second moment by a factor."""
    rate, service, load = system.arrival.rate, system.service, system.load
    mean_wait, var_wait = pollaczek_khinchine(load, rate * service.moment(2), rate * service.moment(3))
    if second_moment_factor != 1:
        var_wait = second_moment_factor * var_wait + (second_moment_factor - 1) * mean_wait**2
    return usual_metrics(system, p_empty=1 - load, p_wait=load, mean_wait=mean_wait, var_wait=var_wait)


def in_system(system: System, max_n: int) -> Array:
    """The chain at departures, by the recursion that balances the flow across each level and never subtracts."""
    counts = system.service.poisson_counts(system.arrival.rate, max_n + 1)
    more_than = sums_beyond(counts)[:-1]
    feedback = np.trim_zeros(np.where(more_than[1:] > 1e-40, more_than[1:], 0), "b")
    busy = signal.lfilter([1 - system.load], np.append(counts[0], -feedback), np.append(0, more_than[:-1]))
    return np.append(1 - system.load, busy[1:])


@dataclass(frozen=True)
class _Tails:
    """The wait, which is the sum of a geometric number of residual service times, and a service time on top of it."""

    system: System

    def wait_tail(self, times: Array) -> Array:
        if self._as_chain:
            return self._as_chain.tail(times)
        load, service = self.system.load, self.system.service
        one_residual = (1 - load) * load * service.stop_loss(times) / service.mean
        return self._inverted(times, one_residual, residuals=2, own=None)

    def sojourn_tail(self, own: Law, times: Array) -> Array:
        """For a customer whose own service is `own`, which differs from the queue's where there are classes."""
        load, service = self.system.load, self.system.service
        if self._as_chain and own is service:
            return self._sojourn_as_chain.tail(times)
        known = (1 - load) * own.tail(times)
        if not isinstance(own, Discrete):
            return self._inverted(times, known, residuals=1, own=own)
        values, weights = own.atoms
        one_residual = [weights @ service.stop_loss(np.maximum(time - values, 0)) / service.mean for time in times]
        return self._inverted(times, known + (1 - load) * load * np.array(one_residual), residuals=2, own=own)

    def _inverted(self, times: Array, known: Array, residuals: int, own: Law | None) -> Array:
        """`known` holds the waits of fewer residuals, and with them the jumps and kinks; the rest is smooth."""
        load, rate, service = self.system.load, self.system.arrival.rate, self.system.service

        def transform(line: Line) -> ComplexArray:
            tail = service.tail_transform_along(line)
            delayed = (rate * tail) ** residuals * (1 - load) / (1 - rate * tail)
            if own is service:
                return delayed * (1 - line.points * tail)
            return delayed * transform_along(own, line) if own else delayed

        inversion = Inversion(1 / (1 - load), affordable_terms([service, own or service]), self.decay_rate)
        return inversion.curve(load**residuals, transform, lambda _: known).tail(times)

    @cached_property
    def _as_chain(self) -> PhaseType | None:
        """With phase-type service the wait is phase-type too, and needs no inversion."""
        service = self.system.service
        if not 0 < service.phase_count <= MOST_PHASES_AS_MATRIX:
            return None
        phases = service.as_phases()
        found = self.system.arrival.rate * np.linalg.solve(-phases.generator.T, phases.initial)
        return PhaseType(np.asarray(found), phases.generator + np.outer(phases.exits, found))

    @cached_property
    def _sojourn_as_chain(self) -> PhaseType:
        assert self._as_chain
        return PhaseType(self.system.service.as_phases().initial, self._as_chain.generator)

    @cached_property
    def decay_rate(self) -> float:
        """The r for which the wait's tail falls as exp(-r t); 0 where the service time's tail is heavier than that."""
        service, rate = self.system.service, self.system.arrival.rate

        def log_growth(decay: float) -> float:
            with np.errstate(all="ignore"):
                growth = rate * service.tail_transform(np.array([-decay], np.complex128))[0].real
            return log(growth) if 0 < growth < 1e100 else log(1e100)

        # By Jensen's inequality the root lies below that of a fixed residual of the same mean.
        highest = -2 * log(self.system.load) * service.mean / service.moment(2)
        highest = min(1.001 * highest, service.tail_decay_rate * (1 - 1e-9))
        if highest == 0 or log_growth(highest) <= 0:
            return highest
        return float(optimize.brentq(log_growth, highest * 1e-30, highest, xtol=1e-300, rtol=1e-13))

    def explain(self, max_n: int) -> dict[str, float | None]:
        return {"tail_decay_rate": self.decay_rate or None}


def solve(system: System) -> Solution:
    """Moments in closed form. Tails from the phase-type form, or else by inverting the transform, to 1e-5."""
    waits, counts = _Tails(system), partial(in_system, system)
    return Solution(
        metrics(system),
        wait=Curve(waits.wait_tail),
        sojourn=Curve(partial(waits.sojourn_tail, system.service)),
        sojourn_with=lambda own: Curve(partial(waits.sojourn_tail, own)),
        in_system=counts,
        in_system_at_arrival=counts,
        explain=waits.explain,
    )


def counts_seconds(service: Law, size: int) -> float:
    """About what the Poisson counts up to this size, and a recursion over them, take."""
    return 2e-9 * size**2 + 1e-5 * size + service.transform_seconds * (20 + size / 10) if size else 0.0


def cost(system: System, wanted: Wanted) -> Cost:
    service = system.service
    tails = wanted.tail_points * (3e-4 + 40 * service.transform_seconds)
    return Cost(seconds=2e-5 + tails + 2 * counts_seconds(service, wanted.max_n) + service.transform_seconds)


SOLVER = Solver(
    name="Pollaczek-Khinchine",
    models="M/G/1",
    accuracy="exact",
    outputs="everything",
    size_limit="none",
    features=frozenset(),
    accepts=lambda system: isinstance(system.arrival, Exponential),
    cost=cost,
    solve=solve,
)
