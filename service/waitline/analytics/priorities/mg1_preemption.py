"""The wait and sojourn distributions of a class that can be preempted in M/G/1. Interruptions count as waiting.

A customer who starts at once is delayed only by whole services. If those are deterministic or empirical, the wait and
the sojourn have atoms, at which numerical inversion fails. The atoms are therefore removed from the transform and added
back exactly: all of them if the times are few or lie on a lattice, and otherwise only the largest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from waitline.analytics.priorities.delay_cycles import DelayCycle
from waitline.analytics.priorities.stretched_atoms import Atoms, DiscreteWork, discrete_work, rounded_up
from waitline.analytics.waits.busy_periods import Work
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Discrete, Exponential, Law, Line, Mixture
from waitline.model.system import Stream
from waitline.numerics.counts import sums_beyond
from waitline.numerics.curve import Curve, joined
from waitline.numerics.laplace import LINES_KEPT, Transform
from waitline.numerics.ripples import Ripples
from waitline.numerics.transforms import branches_of, transform_at

Weighted: TypeAlias = Sequence[tuple[float, Law]]


class _AtomicPart(NamedTuple):
    mass: float
    transform: Transform
    tail: Callable[[Array], Array]


@dataclass(frozen=True)
class Preempted:
    cycle: DelayCycle

    @cached_property
    def p_prompt(self) -> float:
        return 1 - self.cycle.p_delayed

    @cached_property
    def p_wait(self) -> float:
        rate = self.cycle.higher.positive_rate
        p_interrupted = rate * self.cycle.own.service.tail_transform(np.array([rate], np.complex128))[0].real
        return float(self.cycle.p_delayed + self.p_prompt * p_interrupted)

    def wait(self) -> Curve:
        service, p_no_wait, rate = self.cycle.own.service, 1 - self.p_wait, self.cycle.higher.positive_rate

        def transform(line: Line) -> ComplexArray:
            interruptions = transform_at(service, self.cycle.stretched_along(line) - line.points)
            return (self.p_prompt + self.cycle.delayed(line)) * interruptions - p_no_wait

        def of_atoms(plain: ComplexArray, stretched: ComplexArray) -> ComplexArray:
            return self.p_prompt * transform_at(service, stretched - plain) - p_no_wait

        def listed(work: DiscreteWork, end: float) -> Atoms:
            values, masses = work.interruptions(service, end)
            return Atoms(values, np.where(values > 0, self.p_prompt * masses, 0))

        once = self.p_prompt * float(service.poisson_counts(rate, 2)[1]) / rate
        largest = self._uninterrupted([(once * each, law) for each, law in self._discrete], least=0.0)
        curve = partial(self._curve, self.p_wait, transform)
        anywhere = curve(largest, self._higher)
        if (work := self._discrete_work(np.empty(0))) is None:
            return anywhere
        atoms = self._all_atoms(of_atoms, partial(listed, work))
        return joined(curve(atoms, _continuous(self._higher)), work.affordable_time, anywhere)

    def sojourn(self) -> Curve:
        service = self.cycle.own.service
        own = [(self.p_prompt * share, law) for share, law in branches_of(service)]
        discrete = [(weight, law) for weight, law in own if isinstance(law, Discrete)]

        def transform(line: Line) -> ComplexArray:
            return (self.p_prompt + self.cycle.delayed(line)) * transform_at(service, self.cycle.stretched_along(line))

        curve, whole = partial(self._curve, 1.0, transform), [*_continuous(own), *(self._higher if discrete else ())]
        anywhere = curve(self._uninterrupted(discrete, least=-1.0), whole)
        starts = _atoms_of(discrete)
        if not discrete or (work := self._discrete_work(starts.values)) is None:
            return anywhere
        atoms = self._all_atoms(lambda _, stretched: _transform(discrete, stretched), partial(work.stretched, starts))
        return joined(curve(atoms, _continuous(whole)), work.affordable_time, anywhere)

    def _curve(self, mass: float, transform: Transform, atoms: _AtomicPart, whole: Weighted) -> Curve:
        rest, inversion = mass - atoms.mass, self.cycle.inversion
        laws = [law for _, law in whole]
        ripples = Ripples(self.cycle.ahead.rates, is_busy_period=False, whole=laws, p_whole=self.p_prompt)
        inversion = inversion._replace(conditioning=inversion.conditioning / max(rest, 1e-300), ripples=ripples)
        return inversion.curve(rest, lambda line: transform(line) - atoms.transform(line), atoms.tail)

    @cached_property
    def _higher(self) -> Weighted:
        return [(rate * share, each) for rate, law in self.cycle.higher.rates for share, each in branches_of(law)]

    @cached_property
    def _discrete(self) -> Weighted:
        return [(rate, law) for rate, law in self._higher if isinstance(law, Discrete)]

    def _discrete_work(self, own: Array) -> DiscreteWork | None:
        values, rates = _atoms_of(self._discrete)
        return discrete_work(Atoms(values[values > 0], rates[values > 0]), self.cycle.higher.positive_rate, own)

    def _all_atoms(
        self, of_atoms: Callable[[ComplexArray, ComplexArray], ComplexArray], listed: Callable[[float], Atoms]
    ) -> _AtomicPart:
        """Return all the atoms.

        `of_atoms` gives their transform, from the plain points and those stretched by discrete work.
        """
        discrete = Work([Stream("", Exponential(1 / rate), law) for rate, law in self._discrete])
        other_rate = sum(rate for rate, _ in _continuous(self._higher))
        origin = np.array([1e-40 * discrete.rate], np.complex128)
        mass = float(of_atoms(origin, discrete.stretched(origin + other_rate) if other_rate else 2 * origin)[0].real)

        def transform(line: Line) -> ComplexArray:
            stretched = discrete.stretched(line.points + other_rate) if other_rate else self.cycle.stretched_along(line)
            return of_atoms(line.points, stretched)

        @lru_cache(LINES_KEPT)
        def table(end: float) -> tuple[Array, Array]:
            values, masses = listed(end)
            order = np.argsort(values, kind="stable")
            return values[order], np.maximum(mass - np.cumsum(np.append(0, masses[order])), 0)

        def tail_at(time: float) -> float:
            values, beyond = table(rounded_up(time or 1e-20 / discrete.rate))
            return float(beyond[np.searchsorted(values, time * (1 + 1e-12), "right")])

        return _AtomicPart(mass, transform, lambda times: np.array([tail_at(time) for time in times.tolist()]))

    def _uninterrupted(self, parts: Weighted, least: float) -> _AtomicPart:
        """Return the atoms above `least` of these discrete times, each weighted by the probability of no arrival during
        it.
        """
        rate, (values, weights) = self.cycle.higher.positive_rate, _atoms_of(parts)
        masses = weights * np.exp(-rate * values)
        too_short, beyond = float(masses[values <= least].sum()), sums_beyond(np.append(0, masses))
        return _AtomicPart(
            float(beyond[0]) - too_short,
            lambda line: _transform(parts, line.points + rate) - too_short,
            lambda times: beyond[np.searchsorted(values, times, "right")],
        )


def _atoms_of(parts: Weighted) -> Atoms:
    return Atoms(*Mixture(*zip(*parts, strict=True)).atoms) if parts else Atoms(np.empty(0), np.empty(0))


def _continuous(parts: Weighted) -> Weighted:
    return [(weight, law) for weight, law in parts if not isinstance(law, Discrete)]


def _transform(parts: Weighted, points: ComplexArray) -> ComplexArray:
    return sum((weight * transform_at(law, points) for weight, law in parts), 0 * points)
