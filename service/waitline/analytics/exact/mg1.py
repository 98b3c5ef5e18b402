"""M/G/1, first come first served.

The mean wait is lambda E[S ** 2] / (2 (1 - rho)), and the wait is the sum of a geometric number of residual service
times (Pollaczek, 1930; Khinchine, 1932). With phase-type service the wait is phase-type too. Otherwise its tail comes
from inverting its transform, to a relative error of 1e-5. The number in system comes from the Markov chain embedded at
departures. There is no limit on size.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import log

import numpy as np
import scipy
from scipy import optimize

from waitline.analytics.formulas.mean_values import pollaczek_khinchine
from waitline.analytics.solver import MetricValues, Solution, Solver, Wanted, usual_metrics
from waitline.analytics.waits.inverted_waits import inversion_seconds
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Deterministic, Discrete, Exponential, Law, Line, PhaseType
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.counts import sums_beyond
from waitline.numerics.curve import Curve, deferred
from waitline.numerics.laplace import FEWEST_TERMS, Inversion, affordable_terms
from waitline.numerics.transforms import branches_of, tail_transform_along, transform_along

MOST_PHASES_AS_MATRIX = 60

_NO_TIME = Deterministic(0.0)


def metrics(system: System, second_moment_factor: float = 1.0) -> MetricValues:
    """Return the metrics.

    Another order of service keeps the mean wait, and multiplies its second moment by a factor.
    """
    rate, service, load = system.arrival.rate, system.service, system.load
    mean_wait, var_wait = pollaczek_khinchine(load, rate * service.moment(2), rate * service.moment(3))
    if second_moment_factor != 1:
        var_wait = second_moment_factor * var_wait + (second_moment_factor - 1) * mean_wait**2
    return usual_metrics(system, p_empty=1 - load, p_wait=load, mean_wait=mean_wait, var_wait=var_wait)


def in_system(system: System, max_n: int) -> Array:
    """Return the distribution of the number in system, by a level-crossing recursion that never subtracts."""
    counts = system.service.poisson_counts(system.arrival.rate, max_n + 1)
    more_than = sums_beyond(counts)[:-1]
    feedback = np.trim_zeros(np.where(more_than[1:] > 1e-40, more_than[1:], 0), "b")
    busy = scipy.signal.lfilter([1 - system.load], np.append(counts[0], -feedback), np.append(0, more_than[:-1]))
    return np.append(1 - system.load, busy[1:])


@dataclass(frozen=True)
class _Tails:
    """The distributions of the wait and the sojourn."""

    system: System

    def wait(self) -> Curve:
        return Curve(self._as_chain.tail) if self._as_chain else self._inverted(_NO_TIME)

    def sojourn(self, own: Law) -> Curve:
        """Return the sojourn of a customer whose service time is `own`, which may be that of one class."""
        is_chain = self._as_chain and own is self.system.service
        return Curve(self._sojourn_as_chain.tail) if is_chain else self._inverted(own)

    def _inverted(self, own: Law) -> Curve:
        """Return the distribution of the wait plus `own`, by numerical inversion.

        Jumps and kinks come only from the terms with no residual service time, or with one residual and a discrete
        `own`. Those terms are summed directly, and only the smooth remainder is inverted.
        """
        load, rate, service = self.system.load, self.system.arrival.rate, self.system.service
        discrete = [(share, law) for share, law in branches_of(own) if isinstance(law, Discrete)]

        def known(times: Array) -> Array:
            tail = own.tail(times)
            for share, law in discrete:
                values, weights = law.atoms
                tail += [share * rate * (weights @ service.stop_loss(np.maximum(time - values, 0))) for time in times]
            return (1 - load) * tail

        def transform(line: Line) -> ComplexArray:
            tail = tail_transform_along(service, line)
            residual, whole = rate * tail, 1 - line.points * tail if own is service else transform_along(own, line)
            if isinstance(own, Discrete):
                return (1 - load) * residual**2 / (1 - residual) * whole
            of_atoms = sum(share * transform_along(law, line) for share, law in discrete)
            return (1 - load) * residual * (whole / (1 - residual) - of_atoms)

        p_continuous = 0.0 if isinstance(own, Discrete) else 1 - sum(share for share, _ in discrete)
        inversion = Inversion(1 / (1 - load), affordable_terms([service, own]), self.decay_rate)
        return inversion.curve(load * (load + (1 - load) * p_continuous), transform, known)

    @cached_property
    def _as_chain(self) -> PhaseType | None:
        """Return the wait as a phase-type distribution, or None if the service time is not a small phase-type one."""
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
        """Return the rate r at which the wait's tail falls as exp(-r t), or 0 if the service time is heavy-tailed."""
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
    """Return the moments in closed form, and distributions that are computed on demand."""
    waits, counts = _Tails(system), partial(in_system, system)
    return Solution(
        metrics(system),
        wait=deferred(waits.wait),
        sojourn=deferred(partial(waits.sojourn, system.service)),
        sojourn_with=lambda own: deferred(partial(waits.sojourn, own)),
        in_system=counts,
        in_system_at_arrival=counts,
        explain=waits.explain,
    )


def counts_seconds(service: Law, size: int) -> float:
    """Estimate the time to compute the probabilities of 0 to `size` arrivals during a service."""
    return 1e-6 * size + service.transform_seconds * (50 + min(size, 3000) / 10) if size else 0.0


def cost(system: System, wanted: Wanted) -> Cost:
    service = system.service
    if 0 < service.phase_count <= MOST_PHASES_AS_MATRIX:
        tails = wanted.tail_points * 1e-4
    else:
        tails = inversion_seconds(wanted, [service], FEWEST_TERMS)
    recursion = 0.0 if not wanted.max_n or service.tail_decay_rate else 1e-9 * wanted.max_n**2
    return Cost(seconds=2e-5 + tails + 2 * (counts_seconds(service, wanted.max_n) + recursion))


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
