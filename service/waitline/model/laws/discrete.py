"""This module implements the distributions that take only certain values: a constant, or a user's samples."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import Law, MomentLaw
from waitline.model.laws.quadrature import SummedLaw


class Discrete(SummedLaw):
    """A time that is one of `samples`, which are sorted. Unless it is `Weighted`, each is equally likely."""

    if TYPE_CHECKING:

        @property
        def samples(self) -> Array: ...

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """Return the distinct values, in increasing order, and their probabilities."""
        values, counts = np.unique(self.samples, return_counts=True)
        return values, counts / self.samples.size

    def points(self, cuts: Array) -> tuple[Array, Array]:
        return self.atoms

    def _wave_cuts(self, points: ComplexArray) -> Array:
        return np.empty(0)

    @property
    def transform_seconds(self) -> float:
        return 2e-7 + 3e-8 * self.atoms[0].size

    def moment(self, order: int) -> float:
        return float(np.mean(self.samples**order))

    def _count_until(self, times: Array) -> NDArray[np.intp]:
        return np.searchsorted(self.samples, times, side="right")

    def tail(self, times: Array) -> Array:
        return (self.samples.size - self._count_until(times)) / self.samples.size

    def cdf(self, times: Array) -> Array:
        return self._count_until(times) / self.samples.size

    def pdf(self, times: Array) -> Array:
        return np.full(times.shape, np.nan)

    def stop_loss(self, times: Array) -> Array:
        sums_from = np.append(np.cumsum(self.samples[::-1])[::-1], 0)
        return np.maximum(sums_from[self._count_until(times)] / self.samples.size - times * self.tail(times), 0)

    def quantile(self, probability: float) -> float:
        count = ceil(
            probability * self.samples.size * (1 - 1e-14)
        )  # In floating point, 0.07 * 100 is slightly above 7.
        return float(self.samples[count - 1])


@dataclass(frozen=True)
class Deterministic(Discrete):
    """A constant time."""

    mean: float
    variance = 0.0
    symbol = "D"

    @cached_property
    def samples(self) -> Array:
        return np.array([self.mean])

    def moment(self, order: int) -> float:
        return self.mean**order

    tail_transform_along = Law.tail_transform_along

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return np.full(size, self.mean)

    def scaled(self, factor: float) -> Self:
        return replace(self, mean=self.mean * factor)


@dataclass(frozen=True, eq=False)
class Empirical(Discrete):
    """One of the given times, which must be sorted."""

    samples: Array

    @cached_property
    def mean(self) -> float:
        return float(self.samples.mean())

    @cached_property
    def variance(self) -> float:
        return float(self.samples.var())

    @property
    def skewness(self) -> float | None:
        return float(np.mean((self.samples - self.mean) ** 3) / self.variance**1.5) if self.variance else None

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return self.samples[random.integers(self.samples.size, size=size)]

    def scaled(self, factor: float) -> Self:
        return replace(self, samples=self.samples * factor)


@dataclass(frozen=True, eq=False)
class Weighted(Discrete, MomentLaw):
    """One of two or more distinct times, which must be sorted, each with a probability of its own."""

    samples: Array
    weights: Array

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        return self.samples, self.weights

    def moment(self, order: int) -> float:
        return float(self.weights @ self.samples**order)

    @cached_property
    def variance(self) -> float:
        return float(self.weights @ (self.samples - self.mean) ** 2)

    @cached_property
    def _cumulative(self) -> Array:
        """Return the cumulative probabilities from 0 to 1, summed in extended precision to hit round percentiles
        exactly.
        """
        return np.concatenate([[0], np.cumsum(self.weights[:-1], dtype=np.longdouble), [1]]).astype(np.float64)

    def _sums_beyond(self, terms: Array, times: Array) -> Array:
        return np.append(np.cumsum(terms[::-1])[::-1], 0)[self._count_until(times)]

    def tail(self, times: Array) -> Array:
        return np.minimum(self._sums_beyond(self.weights, times), 1)

    def cdf(self, times: Array) -> Array:
        return self._cumulative[self._count_until(times)]

    def stop_loss(self, times: Array) -> Array:
        return np.maximum(self._sums_beyond(self.weights * self.samples, times) - times * self.tail(times), 0)

    def quantile(self, probability: float) -> float:
        return float(self.samples[np.searchsorted(self._cumulative[1:-1], probability * (1 - 1e-14))])

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return self.samples[np.searchsorted(self._cumulative[1:-1], random.random(size), side="right")]

    def scaled(self, factor: float) -> Self:
        return replace(self, samples=self.samples * factor)
