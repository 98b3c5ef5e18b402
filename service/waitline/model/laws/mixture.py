"""A mixture is a time drawn from one of several distributions. The hyperexponential is the simplest case."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum, log
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import Law, Line, MomentLaw, Phases
from waitline.model.laws.discrete import Discrete, Weighted
from waitline.model.laws.gamma import Erlang

_Scalar = TypeVar("_Scalar", np.float64, np.complex128)


@dataclass(frozen=True)
class Mixture(MomentLaw):
    """One of `branches`, chosen with the probabilities `weights`."""

    weights: tuple[float, ...]
    branches: tuple[Law, ...]

    @property
    def _parts(self) -> list[tuple[float, Law]]:
        return list(zip(self.weights, self.branches, strict=True))

    def _mix(self, curves: list[NDArray[_Scalar]]) -> NDArray[_Scalar]:
        return np.asarray(np.dot(self.weights, curves))

    @cached_property
    def variance(self) -> float:
        return fsum(weight * (branch.variance + (branch.mean - self.mean) ** 2) for weight, branch in self._parts)

    @property
    def tail_decay_rate(self) -> float:
        return min(branch.tail_decay_rate for branch in self.branches)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, places = np.unique(np.concatenate([branch.atoms[0] for branch in self.branches]), return_inverse=True)
        chances = np.concatenate([weight * branch.atoms[1] for weight, branch in self._parts])
        return values, np.bincount(places, chances).astype(np.float64)

    @property
    def mean_steps(self) -> float:
        return fsum(weight * branch.mean_steps for weight, branch in self._parts)

    @property
    def corners(self) -> Array:
        return np.unique(np.concatenate([branch.corners for branch in self.branches]))

    def moment(self, order: int) -> float:
        return fsum(weight * branch.moment(order) for weight, branch in self._parts)

    def tail(self, times: Array) -> Array:
        return np.minimum(self._mix([branch.tail(times) for branch in self.branches]), 1)

    def cdf(self, times: Array) -> Array:
        return np.minimum(self._mix([branch.cdf(times) for branch in self.branches]), 1)

    def pdf(self, times: Array) -> Array:
        return self._mix([branch.pdf(times) for branch in self.branches])

    def log_pdf(self, times: Array) -> Array:
        return np.asarray(np.logaddexp.reduce([log(weight) + branch.log_pdf(times) for weight, branch in self._parts]))

    def stop_loss(self, times: Array) -> Array:
        return self._mix([branch.stop_loss(times) for branch in self.branches])

    def quantile(self, probability: float) -> float:
        """Find the quantile by a search over the bit patterns of floats, which locates a jump or a gap exactly."""
        # Markov's inequality gives the bound.
        low, high = -1, int(np.float64(self.mean / (1 - probability)).view(np.int64))
        while high - low > 1:
            tried = np.arange(high, low, -max((high - low) // 64, 1))[::-1]
            first = int(np.argmax(self.cdf(tried.view(np.float64)) >= probability * (1 - 5e-16)))
            low, high = int(tried[first - 1]) if first else low, int(tried[first])
        return float(np.int64(high).view(np.float64))

    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        return self._mix([branch.tail_transform(points) for branch in self.branches])

    def transform(self, points: ComplexArray) -> ComplexArray:
        return self._mix([branch.transform(points) for branch in self.branches])

    def tail_transform_along(self, line: Line) -> ComplexArray:
        return self._mix([branch.tail_transform_along(line) for branch in self.branches])

    @property
    def transform_seconds(self) -> float:
        return sum(branch.transform_seconds for branch in self.branches)

    def poisson_counts(self, rate: float, size: int) -> Array:
        return self._mix([branch.poisson_counts(rate, size) for branch in self.branches])

    def sample(self, random: np.random.Generator, size: int) -> Array:
        counts = random.multinomial(size, self.weights)
        draws = [branch.sample(random, count) for branch, count in zip(self.branches, counts, strict=True)]
        return random.permutation(np.concatenate(draws))

    def scaled(self, factor: float) -> Self:
        return replace(self, branches=tuple(branch.scaled(factor) for branch in self.branches))


@dataclass(frozen=True)
class PhaseMixture(Mixture):
    """A mixture of phase-type times, which is phase-type."""

    @property
    def symbol(self) -> str:
        return "PH"

    @property
    def phase_count(self) -> int:
        return sum(branch.phase_count for branch in self.branches)

    def as_phases(self) -> Phases:
        forms = [branch.as_phases() for branch in self.branches]
        initial = np.concatenate([weight * form.initial for weight, form in zip(self.weights, forms, strict=True)])
        return Phases(initial, linalg.block_diag(*(form.generator for form in forms)))

    quantile = Law.quantile


@dataclass(frozen=True)
class ErlangMixture(PhaseMixture):
    """A mixture of Erlang times. With one phase in each branch it is hyperexponential."""

    branches: tuple[Erlang, ...]

    @property
    def symbol(self) -> str:
        return f"H{len(self.branches)}" if all(branch.shape == 1 for branch in self.branches) else "PH"

    @cached_property
    def has_one_rate(self) -> bool:
        """Return whether the branches have the same phase rate, so that they can share one series of phases."""
        return all(abs(branch.phase_rate / self.branches[0].phase_rate - 1) < 1e-14 for branch in self.branches)

    @property
    def phase_count(self) -> int:
        lengths = [branch.shape for branch in self.branches]
        return max(lengths) if self.has_one_rate else sum(lengths)

    def as_phases(self) -> Phases:
        if self.has_one_rate:
            longest = max(self.branches, key=lambda branch: branch.shape)
            starts = [longest.shape - branch.shape for branch in self.branches]
            initial = np.bincount(starts, self.weights, longest.shape).astype(np.float64)
            return Phases(initial, longest.as_phases().generator)
        return super().as_phases()

    def sample(self, random: np.random.Generator, size: int) -> Array:
        chosen = np.searchsorted(np.cumsum(self.weights[:-1]), random.random(size), side="right")
        shapes = np.array([branch.shape for branch in self.branches], np.float64)
        rates = np.array([branch.phase_rate for branch in self.branches], np.float64)
        draws = random.standard_exponential(size) if shapes.max() == 1 else random.standard_gamma(shapes[chosen])
        return draws / rates.take(chosen)


def mixture(weights: Sequence[float], branches: Sequence[Law]) -> Law:
    """Return the mixture as its most specific class, after flattening nested mixtures and merging equal branches."""
    merged: defaultdict[Law, float] = defaultdict(float)
    for weight, branch in zip(weights, branches, strict=True):
        for share, part in branch._parts if isinstance(branch, Mixture) else [(1.0, branch)]:
            if weight * share:
                merged[part] += weight * share
    if len(merged) == 1:
        return next(iter(merged))
    shares, parts = tuple(merged.values()), tuple(merged)
    if len(erlangs := tuple(part for part in parts if isinstance(part, Erlang))) == len(parts):
        return ErlangMixture(shares, erlangs)
    if all(isinstance(part, Discrete) for part in parts):
        return Weighted(*Mixture(shares, parts).atoms)
    return (PhaseMixture if all(part.phase_count for part in parts) else Mixture)(shares, parts)
