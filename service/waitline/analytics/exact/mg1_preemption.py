"""The tails of a class in M/G/1 whose service is interrupted, and whose wait includes those interruptions.

A customer who starts at once is held up only by whole services. Where those are fixed or empirical, the wait and the
sojourn have atoms. They are taken out of the transform and added back exactly: all of them where the times share a
lattice, and otherwise the largest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from math import floor
from typing import NamedTuple, TypeAlias

import numpy as np

from waitline.analytics.exact.busy_periods import LatticeWork, Work
from waitline.analytics.exact.delay_cycles import Rank
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Discrete, Exponential, Law, Line
from waitline.model.system import Stream
from waitline.numerics.counts import sums_beyond
from waitline.numerics.curve import Curve, joined
from waitline.numerics.grids import common_step
from waitline.numerics.laplace import Transform
from waitline.numerics.ripples import Ripples
from waitline.numerics.transforms import branches_of, transform_at

Weighted: TypeAlias = Sequence[tuple[float, Law]]


class _Atoms(NamedTuple):
    mass: float
    transform: Transform
    tail: Callable[[Array], Array]


@dataclass(frozen=True)
class Preempted:
    rank: Rank

    @cached_property
    def p_prompt(self) -> float:
        return 1 - self.rank.p_delayed

    @cached_property
    def p_wait(self) -> float:
        rate = self.rank.higher.positive_rate
        p_interrupted = rate * self.rank.own.service.tail_transform(np.array([rate], np.complex128))[0].real
        return float(self.rank.p_delayed + self.p_prompt * p_interrupted)

    def wait(self) -> Curve:
        service, p_no_wait, rate = self.rank.own.service, 1 - self.p_wait, self.rank.higher.positive_rate

        def transform(line: Line) -> ComplexArray:
            interruptions = transform_at(service, self.rank.stretched_along(line) - line.points)
            return (self.p_prompt + self.rank.delayed(line)) * interruptions - p_no_wait

        def of_atoms(plain: ComplexArray, stretched: ComplexArray) -> ComplexArray:
            return self.p_prompt * transform_at(service, stretched - plain) - p_no_wait

        def first_interruptions(lattice: LatticeWork, size: int) -> Array:
            return self.p_prompt * lattice.arriving_during(service, size)

        once = self.p_prompt * float(service.poisson_counts(rate, 2)[1]) / rate
        largest = self._uninterrupted([(once * each, law) for each, law in self._discrete], least=0.0)
        curve = partial(self._curve, self.p_wait, transform)
        anywhere = curve(largest, self._higher)
        if (lattice := self._lattice([])) is None:
            return anywhere
        atoms = self._on_lattice(lattice, of_atoms, partial(first_interruptions, lattice), p_no_wait)
        return joined(curve(atoms, _continuous(self._higher)), lattice.affordable_time, anywhere)

    def sojourn(self) -> Curve:
        service = self.rank.own.service
        own = [(self.p_prompt * share, law) for share, law in branches_of(service)]
        discrete = [(weight, law) for weight, law in own if isinstance(law, Discrete)]

        def transform(line: Line) -> ComplexArray:
            return (self.p_prompt + self.rank.delayed(line)) * transform_at(service, self.rank.stretched_along(line))

        curve, whole = partial(self._curve, 1.0, transform), [*_continuous(own), *(self._higher if discrete else ())]
        anywhere = curve(self._uninterrupted(discrete, least=-1.0), whole)
        if not discrete or (lattice := self._lattice(discrete)) is None:
            return anywhere
        atoms = self._on_lattice(lattice, lambda _, x: _transform(discrete, x), partial(lattice.masses, discrete), 0.0)
        return joined(curve(atoms, _continuous(whole)), lattice.affordable_time, anywhere)

    def _curve(self, mass: float, transform: Transform, atoms: _Atoms, whole: Weighted) -> Curve:
        rest, inversion = mass - atoms.mass, self.rank.inversion
        laws = [law for _, law in whole]
        ripples = Ripples(self.rank.ahead.rates, is_busy_period=False, whole=laws, p_whole=self.p_prompt)
        inversion = inversion._replace(conditioning=inversion.conditioning / max(rest, 1e-300), ripples=ripples)
        return inversion.curve(rest, lambda line: transform(line) - atoms.transform(line), atoms.tail)

    @cached_property
    def _higher(self) -> Weighted:
        return [(rate * share, each) for rate, law in self.rank.higher.rates for share, each in branches_of(law)]

    @cached_property
    def _discrete(self) -> Weighted:
        return [(rate, law) for rate, law in self._higher if isinstance(law, Discrete)]

    def _lattice(self, own: Weighted) -> LatticeWork | None:
        values = [law.atoms[0] for _, law in (*self._discrete, *own)]
        step = common_step(np.concatenate(values)) if self._discrete else None
        return LatticeWork(step, self.rank.higher.rate, self._discrete) if step else None

    def _on_lattice(
        self,
        lattice: LatticeWork,
        of_atoms: Callable[[ComplexArray, ComplexArray], ComplexArray],
        before_stretching: Callable[[int], Array],
        left_out_at_zero: float,
    ) -> _Atoms:
        """All atoms. Their transform is a function of the plain points and of those that discrete work stretches."""
        discrete = Work([Stream("", Exponential(1 / rate), law) for rate, law in self._discrete])
        other_rate = sum(rate for rate, _ in _continuous(self._higher))
        origin = np.array([1e-40 * lattice.rate], np.complex128)
        mass = float(of_atoms(origin, discrete.stretched(origin + other_rate) if other_rate else 2 * origin)[0].real)

        def transform(line: Line) -> ComplexArray:
            stretched = discrete.stretched(line.points + other_rate) if other_rate else self.rank.stretched_along(line)
            return of_atoms(line.points, stretched)

        @cache
        def tails(size: int) -> Array:
            return np.maximum(mass + left_out_at_zero - np.cumsum(lattice.stretched(before_stretching(size))), 0)

        def tail(times: Array) -> Array:
            steps = [floor(time / lattice.step * (1 + 1e-12)) for time in times.tolist()]
            return np.array([tails(1 << (step | 1).bit_length())[step] for step in steps])

        return _Atoms(mass, transform, tail)

    def _uninterrupted(self, parts: Weighted, least: float) -> _Atoms:
        """The values above `least` of these discrete times, each with the chance that no work arrives during it."""
        rate = self.rank.higher.positive_rate
        values = np.concatenate([[], *(law.atoms[0] for _, law in parts)])
        masses = np.concatenate([[], *(weight * law.atoms[1] for weight, law in parts)]) * np.exp(-rate * values)
        order, too_short = np.argsort(values), float(masses[values <= least].sum())
        rising, beyond = values[order], sums_beyond(np.append(0, masses[order]))
        return _Atoms(
            float(beyond[0]) - too_short,
            lambda line: _transform(parts, line.points + rate) - too_short,
            lambda times: beyond[np.searchsorted(rising, times, "right")],
        )


def _continuous(parts: Weighted) -> Weighted:
    return [(weight, law) for weight, law in parts if not isinstance(law, Discrete)]


def _transform(parts: Weighted, points: ComplexArray) -> ComplexArray:
    return sum((weight * transform_at(law, points) for weight, law in parts), 0 * points)
