"""This module implements the gamma distribution and its special cases, the Erlang and the exponential."""

from dataclasses import dataclass, field, replace
from math import lgamma, log, log1p, prod, sqrt
from typing import Self

import numpy as np
from scipy import special

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import Law, Phases

WHOLE_TO_ROUNDING = 1e-9


def gamma(shape: float, mean: float) -> "Gamma":
    """Return the gamma distribution with this shape, as an Erlang or an exponential if the shape is a whole number."""
    phases = round(shape)
    return Gamma(mean, shape) if abs(shape - phases) > WHOLE_TO_ROUNDING * shape else erlang(phases, mean)


def erlang(phases: int, mean: float) -> "Erlang":
    """Return the Erlang distribution, as an exponential if it has one phase."""
    return Exponential(mean) if phases == 1 else Erlang(mean, phases)


@dataclass(frozen=True)
class Gamma(Law):
    """A time with a density proportional to t ** (shape - 1) * exp(-phase_rate * t)."""

    mean: float
    shape: float
    variance: float = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "variance", self.mean**2 / self.shape)

    @property
    def phase_rate(self) -> float:
        return self.shape / self.mean

    @property
    def skewness(self) -> float:
        return 2 / sqrt(self.shape)

    @property
    def tail_decay_rate(self) -> float:
        return self.phase_rate

    def moment(self, order: int) -> float:
        return self.mean**order * prod([1 + k / self.shape for k in range(1, order)])

    def tail(self, times: Array) -> Array:
        return np.asarray(special.gammaincc(self.shape, self.phase_rate * times))

    def cdf(self, times: Array) -> Array:
        return np.asarray(special.gammainc(self.shape, self.phase_rate * times))

    def pdf(self, times: Array) -> Array:
        return np.exp(self.log_pdf(times))

    def log_pdf(self, times: Array) -> Array:
        scaled = self.phase_rate * times
        return np.asarray(special.xlogy(self.shape - 1, scaled) - scaled + log(self.phase_rate) - lgamma(self.shape))

    def stop_loss(self, times: Array) -> Array:
        return self.mean * special.gammaincc(self.shape + 1, self.phase_rate * times) - times * self.tail(times)

    def quantile(self, probability: float) -> float:
        return float(special.gammaincinv(self.shape, probability)) / self.phase_rate

    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        return -np.expm1(-self.shape * special.log1p(points / self.phase_rate)) / points

    def transform(self, points: ComplexArray) -> ComplexArray:
        return np.exp(-self.shape * special.log1p(points / self.phase_rate))

    def poisson_counts(self, rate: float, size: int) -> Array:
        """Return the negative binomial probabilities, computed from the ratio of each term to the one before."""
        odds = rate / self.phase_rate
        share = odds / (1 + odds)
        steps = np.log(share * (self.shape + np.arange(size - 1)) / np.arange(1, size))
        logs = np.append(0, np.cumsum(steps)) - self.shape * log1p(odds)
        rest = (
            special.betainc(size, self.shape, share) if odds < 1 else special.betaincc(self.shape, size, 1 / (1 + odds))
        )
        return np.append(np.exp(logs), rest)

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return random.gamma(self.shape, 1 / self.phase_rate, size)

    def scaled(self, factor: float) -> Self:
        return replace(self, mean=self.mean * factor)


@dataclass(frozen=True)
class Erlang(Gamma):
    """The sum of `shape` exponential phases with the same rate."""

    shape: int

    @property
    def symbol(self) -> str:
        return f"E{self.shape}"

    @property
    def phase_count(self) -> int:
        return self.shape

    def as_phases(self) -> Phases:
        return Phases(np.eye(1, self.shape)[0], self.phase_rate * (np.eye(self.shape, k=1) - np.eye(self.shape)))


@dataclass(frozen=True)
class Exponential(Erlang):
    """An exponential time, which is an Erlang with one phase."""

    shape: int = 1
    symbol = "M"

    def sample(self, random: np.random.Generator, size: int) -> Array:
        draws = random.standard_exponential(size)
        draws *= self.mean
        return draws
