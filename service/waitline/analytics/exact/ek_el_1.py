"""Ek/El/1 and D/El/1, by counting the service phases that an arrival finds.

Each arrival adds l phases of work, and the server completes phases as a Poisson process. The number of phases that an
arrival finds therefore obeys the recursion of Lindley (1952) on the integers, which `numerics.wiener_hopf` solves
without any discretization. The wait is an Erlang time with that many phases.

Interarrival times may also be gamma with any shape, and either time may be a mixture of Erlangs with one rate. If the
service time is a mixture, the phases do not determine the number of customers, so its distributions are not given. The
service time may have at most `MOST_PHASES` phases.
"""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from scipy import special

from waitline.analytics.exact import mg1
from waitline.analytics.solver import MetricValues, Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Deterministic, Erlang, ErlangMixture, Exponential, Gamma, Law
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics import wiener_hopf
from waitline.numerics.counts import masses_from_tail
from waitline.numerics.curve import pointwise

MOST_PHASES = 20_000

_MATRICES_ARE_QUICK_UP_TO = 60


@dataclass(frozen=True)
class PhasesFound:
    """The distribution of the unfinished service phases that an arrival finds, and what follows from it."""

    system: System

    @cached_property
    def branches(self) -> list[tuple[float, Erlang]]:
        service = self.system.service
        if isinstance(service, ErlangMixture):
            return list(zip(service.weights, service.branches, strict=True))
        assert isinstance(service, Erlang)
        return [(1.0, service)]

    @cached_property
    def rate(self) -> float:
        return self.branches[0][1].phase_rate

    @cached_property
    def count(self) -> wiener_hopf.Maximum:
        arrival, phases = self.system.arrival, self.system.service.phase_count

        def log_mgf(z: ComplexArray) -> ComplexArray:
            logs = phases * z + _log_transform(arrival, -self.rate * special.expm1(-z))
            if len(self.branches) > 1:
                logs += special.log1p(sum(w * special.expm1((each.shape - phases) * z) for w, each in self.branches))
            return logs

        return wiener_hopf.maximum(wiener_hopf.closed_form_walk(log_mgf, _fft_size(self.system)))

    def metrics(self) -> MetricValues:
        count = self.count
        return usual_metrics(
            self.system,
            p_empty=1 - self.system.load,
            p_wait=count.p_positive,
            mean_wait=count.mean / self.rate,
            var_wait=(count.excess_variance + 2 * count.mean) / self.rate**2,
        )

    def wait_tail(self, time: float) -> float:
        return self.count.tail.outlasts(self.rate * time)

    def sojourn_tail(self, time: float) -> float:
        return sum(w * self.count.tail.outlasts(self.rate * time, each.shape) for w, each in self.branches)

    def in_system(self, max_n: int) -> Array:
        phases = self.system.service.phase_count
        beyond_one = self.count.mean_tail(phases * np.arange(max_n), phases)
        return masses_from_tail(self.system.load * np.append(1, beyond_one))

    def in_system_at_arrival(self, max_n: int) -> Array:
        return masses_from_tail(self.count.tail.at(self.system.service.phase_count * np.arange(max_n + 1)))

    def phases_in_system(self, max_n: int) -> Array:
        """Return the time-average distribution of the number of phases, by equating up- and down-crossings of each
        level.
        """
        phases, below = self.system.service.phase_count, np.arange(max_n)
        crossings = self.count.tail.at(below - phases) - self.count.tail.at(below)
        return np.append(1 - self.system.load, self.system.load / phases * crossings)


def _log_transform(law: Law, points: ComplexArray) -> ComplexArray:
    """Return log E[exp(-s X)] directly, because with many phases the transform itself underflows."""
    if isinstance(law, Gamma):
        return -law.shape * special.log1p(points / law.phase_rate)
    if isinstance(law, ErlangMixture):
        one_phase, least = -special.log1p(points / law.branches[0].phase_rate), min(b.shape for b in law.branches)
        longer = sum(
            w * special.expm1((b.shape - least) * one_phase) for w, b in zip(law.weights, law.branches, strict=True)
        )
        return least * one_phase + special.log1p(longer)
    return -law.mean * points


def _fft_size(system: System) -> int:
    """Estimate the FFT length as 128 standard deviations of one step of the walk near the critical load."""
    phases = system.service.phase_count
    return int(128 * sqrt(phases * (1 + phases * min(system.arrival.scv, 1))))


def solve(system: System) -> Solution:
    """Solve for the phases that an arrival finds. With Poisson arrivals, the metrics come from the M/G/1 formulas."""
    found = PhasesFound(system)
    counts_customers = isinstance(system.service, Erlang)
    return Solution(
        mg1.metrics(system) if isinstance(system.arrival, Exponential) else found.metrics(),
        wait=pointwise(found.wait_tail),
        sojourn=pointwise(found.sojourn_tail),
        in_system=found.in_system if counts_customers else None,
        in_system_at_arrival=found.in_system_at_arrival if counts_customers else None,
    )


def _has_one_rate(law: Law) -> bool:
    return isinstance(law, Erlang) or (isinstance(law, ErlangMixture) and law.has_one_rate)


def accepts(system: System) -> bool:
    arrival, service = system.arrival, system.service
    if not (isinstance(arrival, Gamma | Deterministic) or _has_one_rate(arrival)) or service.phase_count > MOST_PHASES:
        return False
    if isinstance(service, Erlang):
        return True
    matrices_give_more = (
        arrival.phase_count and max(arrival.phase_count, service.phase_count) <= _MATRICES_ARE_QUICK_UP_TO
    )
    return _has_one_rate(service) and not matrices_give_more and not isinstance(arrival, Exponential)


def cost(system: System, wanted: Wanted) -> Cost:
    phases = system.service.phase_count
    if isinstance(system.arrival, Exponential) and not any(wanted):
        return Cost(seconds=2e-5, phases=phases)
    return Cost(
        seconds=4e-4 + 3e-7 * _fft_size(system) + wanted.tail_points * (4e-5 + 3e-6 * sqrt(phases)), phases=phases
    )


SOLVER = Solver(
    name="Wiener-Hopf factors of the service phases",
    models="M/El/1, Ek/El/1, Ek/M/1, D/El/1, gamma/El/1",
    accuracy="exact",
    outputs="everything",
    size_limit=f"{MOST_PHASES:,} service phases, any number of arrival phases",
    features=frozenset(),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
