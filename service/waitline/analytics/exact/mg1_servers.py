"""M/G/1 whose server needs a setup, takes vacations or breaks down, first come first served.

The wait is that of a plain M/G/1 queue plus an independent delay, which is the time that an arrival would wait for a
server that is not serving (the decomposition of Fuhrmann and Cooper; for setups it gives Welch's formula). With
breakdowns, the plain queue's service times are completion times, which include the repairs. Uptimes must be
exponential, and all other times may have any distribution.

Tails come from inverting the transforms, to a relative error of 1e-5. Fixed and empirical times leave atoms, which are
summed directly. The tails are left out where there would be more than `MOST_ATOMS` of those.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil, inf, sqrt
from typing import NamedTuple

import numpy as np
import scipy

from waitline.analytics.formulas.completion_times import completion_moments, with_repairs
from waitline.analytics.formulas.mean_values import pollaczek_khinchine
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.analytics.waits.inverted_waits import inversion_seconds
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Deterministic, Discrete, Exponential, Law, Line
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.counts import poisson_reach, sums_beyond
from waitline.numerics.curve import Curve, deferred, joined
from waitline.numerics.laplace import Inversion, affordable_terms
from waitline.numerics.ripples import Ripples, can_ripple
from waitline.numerics.transforms import branches_of, tail_transform_at, transform_at

MOST_ATOMS = 2_000_000

_NO_TIME = Deterministic(0.0)


class _Delay(NamedTuple):
    """The delay that the server's absence adds to a wait. It is 0, a whole `absence`, or the residual of one."""

    absence: Law = _NO_TIME
    p_none: float = 1.0
    p_whole: float = 0.0
    frequency: float = 0.0
    """The probability of a residual, divided by the mean absence."""

    def moment(self, order: int) -> float:
        whole = self.p_whole * self.absence.moment(order) if self.p_whole else 0.0
        return whole + (self.frequency * self.absence.moment(order + 1) / (order + 1) if self.frequency else 0.0)

    def transform(self, points: ComplexArray) -> ComplexArray:
        tail = tail_transform_at(self.absence, points)
        return self.p_none + self.p_whole * (1 - points * tail) + self.frequency * tail

    @property
    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.absence.atoms if self.p_whole else (np.empty(0), np.empty(0))
        return np.append(0, values), np.append(self.p_none, self.p_whole * masses)


def _p_turns_off(system: System) -> float:
    """Return the probability that the idle timeout ends before the next arrival."""
    timeout = system.setup and system.setup.idle_timeout
    return max(float(timeout.transform(np.array([system.arrival.rate], complex))[0].real), 0) if timeout else 1.0


def _delay(system: System) -> _Delay:
    if setup := system.setup:
        rate, p_off = system.arrival.rate, _p_turns_off(system)
        delayed = 1 + p_off * rate * setup.time.mean  # The arrivals from the start of an idle period to a service.
        return _Delay(setup.time, (1 - p_off) / delayed, p_off / delayed, p_off * rate / delayed)
    if system.vacation:
        return _Delay(system.vacation, 0.0, frequency=system.vacation.rate)
    if (outages := system.breakdowns) and outages.together:
        return _Delay(outages.downtime, outages.availability, frequency=outages.availability * outages.uptime.rate)
    return _Delay()


def _discrete_transform(law: Law, points: ComplexArray) -> ComplexArray:
    """Return the part of a transform that comes from atoms."""
    parts = [share * transform_at(each, points) for share, each in branches_of(law) if isinstance(each, Discrete)]
    return sum(parts, np.zeros_like(points))


def _most_repairs(system: System, own: Law) -> int:
    """Return the most repairs of a fixed length that a discrete service time is likely to have."""
    if not ((outages := system.breakdowns) and outages.downtime.atoms[0].size and own.atoms[0].size):
        return 0
    mean = outages.uptime.rate * float(own.atoms[0][-1])
    return ceil(mean + poisson_reach(mean))


@dataclass(frozen=True)
class _Tails:
    """The distribution of the wait plus the completion time of a service `own`. With no service, it is the wait."""

    system: System
    own: Law

    @cached_property
    def _delay(self) -> _Delay:
        return _delay(self.system)

    def _transform(self, line: Line) -> ComplexArray:
        system, points, stretch = self.system, line.points, np.ones(line.size, complex)
        if outages := system.breakdowns:
            stretch += outages.uptime.rate * tail_transform_at(outages.downtime, points)
        residual = system.arrival.rate * stretch * tail_transform_at(system.service, stretch * points)
        wait = (1 - system.load) / (1 - residual) * self._delay.transform(points)
        return wait * transform_at(self.own, stretch * points)

    def _transform_of_atoms(self, points: ComplexArray) -> ComplexArray:
        delay = self._delay.p_none + self._delay.p_whole * _discrete_transform(self._delay.absence, points)
        if outages := self.system.breakdowns:
            points = points + outages.uptime.rate * (1 - _discrete_transform(outages.downtime, points))
        return (1 - self.system.load) * delay * _discrete_transform(self.own, points)

    def _atoms(self) -> tuple[Array, Array]:
        """Return the values and the masses of the atoms: nobody is ahead, and every time takes a discrete value."""
        values, masses = self.own.atoms
        if outages := self.system.breakdowns:
            length, share = (float(each.sum()) for each in outages.downtime.atoms)
            repairs, mean = np.arange(_most_repairs(self.system, self.own) + 1)[:, None], outages.uptime.rate * values
            values, masses = values + length * repairs, masses * scipy.stats.poisson.pmf(repairs, mean) * share**repairs
        delays, chances = self._delay.atoms
        return np.add.outer(delays, values).ravel(), (1 - self.system.load) * np.outer(chances, masses).ravel()

    def curve(self) -> Curve:
        system, (values, masses) = self.system, self._atoms()
        order, rest = values.argsort(), 1 - float(masses.sum())
        values, beyond = values[order], sums_beyond(np.append(0, masses[order]))
        terms = affordable_terms([system.service, self.own, *system.server_times])

        def inverted(ripples: Ripples | None) -> Curve:
            return Inversion(1 / (1 - system.load) / max(rest, 1e-300), terms, ripples=ripples).curve(
                rest,
                lambda line: self._transform(line) - self._transform_of_atoms(line.points),
                lambda times: beyond[values.searchsorted(times * (1 + 1e-12), "right")],
            )

        if not (outages := system.breakdowns) or not can_ripple(outages.downtime):
            return inverted(None)
        # Many like repairs leave ripples in a completion time. A longer wait is a sum of residuals, which is smooth.
        stretches = 1 / outages.availability, outages.uptime.rate * outages.downtime.moment(2)
        service = system.service.quantile(0.999)
        longest = stretches[0] * service + 5 * sqrt(stretches[1] * service)
        rates = [(system.arrival.rate, system.service), (system.offered_load * outages.uptime.rate, outages.downtime)]
        ripples = Ripples(rates, is_busy_period=False, whole=[system.service], p_whole=1 - system.load)
        return joined(inverted(ripples), 2 * (longest + self._delay.absence.mean), inverted(None))


def _curve(system: System, own: Law) -> Curve:
    return deferred(_Tails(system, own).curve)


def solve(system: System) -> Solution:
    """Return the moments in closed form, and distributions that are computed on demand."""
    rate, load, delay = system.arrival.rate, system.load, _delay(system)
    _, second, third = completion_moments(system.service, system.breakdowns)
    mean, variance = pollaczek_khinchine(load, rate * second, rate * third)
    p_empty = (1 - load) * float(delay.transform(np.array([rate], complex))[0].real)
    values, masses = delay.atoms
    metrics = usual_metrics(
        system,
        p_empty=p_empty,
        p_wait=load + (1 - load) * (1 - float(masses[values == 0].sum())),
        mean_wait=mean + delay.moment(1),
        var_wait=variance + delay.moment(2) - delay.moment(1) ** 2 if delay.moment(2) < inf else inf,
    )
    if system.setup:
        metrics["mean_servers_on"] = 1 - p_empty * _p_turns_off(system)
    if not has_tails(system):
        return Solution(with_repairs(system, metrics))
    wait, sojourn = _curve(system, _NO_TIME), _curve(system, system.service)
    return Solution(with_repairs(system, metrics), wait, sojourn, sojourn_with=partial(_curve, system))


def has_tails(system: System) -> bool:
    """Tell whether the atoms of the sojourn can be listed."""
    atoms, outages = system.service.atoms[0].size, system.breakdowns
    if atoms and outages and outages.downtime.atoms[0].size > 1:
        return False
    return atoms * (_most_repairs(system, system.service) + 1) * _delay(system).atoms[0].size <= MOST_ATOMS


def accepts(system: System) -> bool:
    outages = system.breakdowns
    if not isinstance(system.arrival, Exponential) or not system.server_times:
        return False
    if outages and outages.together and (system.setup or system.vacation):
        return False
    return not outages or isinstance(outages.uptime, Exponential)


def cost(system: System, wanted: Wanted) -> Cost:
    return Cost(3e-4 + inversion_seconds(wanted, [system.service] * 3 + [*system.server_times] * 2, 6000))


SOLVER = Solver(
    name="Pollaczek-Khinchine with an absent server",
    models="M/G/1 with any setup or vacations, and with any repairs after exponential uptimes; M/G/1 with such pauses",
    accuracy="exact",
    outputs="metrics, tails and percentiles; no tails where a discrete service time has empirical repairs",
    size_limit="none",
    features=frozenset({"setup", "vacation", "breakdowns", "pauses"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
    has_tails=has_tails,
)
