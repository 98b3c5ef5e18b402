"""These classes are the ways in which a request can write a distribution.

Each class validates its own fields, and its `law` method returns the mathematical distribution from `model.laws`.
"""

from abc import abstractmethod
from math import sqrt
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from waitline.model import laws
from waitline.model.base import (
    ABSENT,
    PROBABILITY_SLACK,
    SMALLEST,
    Array,
    Count,
    Number,
    Probabilities,
    Probability,
    label,
    normalized,
    reached,
    require_one_of,
)
from waitline.model.form import SCALE, SPREAD, Form
from waitline.model.laws import Law
from waitline.model.summaries import (
    HistogramDistribution,
    ParetoDistribution,
    PercentilesDistribution,
    TriangularDistribution,
)
from waitline.model.units import PositiveTime, Rate, SignedRate, Time

LEAST_CV = 1e-4
MOST_CV = 1e3
MOST_WRITTEN_PHASES = 1000
"""The most phases that a request may list, as rates or as the rows of a generator."""
MOST_COMPONENTS = 100
DEEPEST_MIXTURE = 3

Rates = Annotated[tuple[Rate, ...], Field(min_length=1, max_length=MOST_WRITTEN_PHASES)]


class _Scaled(Form):
    ALTERNATIVES: ClassVar[tuple[tuple[str, ...], ...]] = (SCALE,)

    mean: Annotated[PositiveTime | None, label("Average time", 1)] = ABSENT
    """The mean of the whole time. Give this or `rate`."""
    rate: Annotated[Rate | None, label("Rate")] = ABSENT
    """The reciprocal of the mean of the whole time, not of one phase. Give this or `mean`."""

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        require_one_of(self, *self.alternatives()[0])
        return self

    def _mean(self) -> float:
        return self.mean or 1 / (self.rate or 1)


class _Spread(_Scaled):
    ALTERNATIVES = SCALE, SPREAD

    std: Annotated[Time | None, label("Standard deviation")] = ABSENT
    """The standard deviation of the time. Give one of `std`, `cv` and `scv`."""
    cv: Annotated[Annotated[Number, Field(ge=0, le=MOST_CV)] | None, label("Variability (std ÷ mean)", 0.5)] = ABSENT
    """The coefficient of variation, std / mean."""
    scv: Annotated[Annotated[Number, Field(ge=0, le=MOST_CV**2)] | None, label("Squared variability (scv)")] = ABSENT
    """The squared coefficient of variation."""

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        require_one_of(self, "std", "cv", "scv")
        if (self.std or self.cv or self.scv) and not LEAST_CV <= (cv := sqrt(self._scv())) * (1 + 1e-12) <= MOST_CV + 1:
            raise ValueError(f"the cv is {cv:.3g}; it must be 0, or from {LEAST_CV:g} to {MOST_CV:g}")
        return self

    def _scv(self) -> float:
        return self.scv or (self.cv or (self.std or 0) / self._mean()) ** 2

    def law(self) -> Law:
        scv = self._scv()
        return self._spread_law(self._mean(), scv) if scv else laws.Deterministic(self._mean())

    @abstractmethod
    def _spread_law(self, mean: float, scv: float) -> Law: ...


class ExponentialDistribution(_Scaled):
    """An exponential time. If the times between arrivals are exponential, the arrivals are Poisson."""

    type: Annotated[Literal["exponential"], label("Random (exponential)")]
    """The family."""

    def law(self) -> Law:
        return laws.Exponential(self._mean())


class DeterministicDistribution(_Scaled):
    """A constant time."""

    type: Annotated[Literal["deterministic"], label("Fixed (deterministic)")]
    """The family."""

    def law(self) -> Law:
        return laws.Deterministic(self._mean())


class ErlangDistribution(_Scaled):
    """The sum of several exponential phases with the same rate."""

    type: Annotated[Literal["erlang"], label("Erlang")]
    """The family."""
    phases: Annotated[Count, label("Phases", 3)]
    """The number of phases."""
    phase_rate: Annotated[Rate | None, label("Rate of each phase")] = ABSENT
    """The rate of each phase, in place of `mean` or `rate`."""

    def law(self) -> Law:
        return laws.erlang(self.phases, self.phases / self.phase_rate if self.phase_rate else self._mean())


class GammaDistribution(_Spread):
    """A gamma time, whose shape is 1 / scv."""

    type: Annotated[Literal["gamma"], label("Gamma")]
    """The family."""

    def _spread_law(self, mean: float, scv: float) -> Law:
        return laws.gamma(1 / scv, mean)


class LognormalDistribution(_Spread):
    """A lognormal time. The mean and the spread are those of the time itself, not of its logarithm."""

    type: Annotated[Literal["lognormal"], label("Lognormal")]
    """The family."""

    def _spread_law(self, mean: float, scv: float) -> Law:
        return laws.Lognormal(mean, sqrt(scv))


class WeibullDistribution(_Spread):
    """A Weibull time."""

    type: Annotated[Literal["weibull"], label("Weibull")]
    """The family."""

    def _spread_law(self, mean: float, scv: float) -> Law:
        return laws.Exponential(mean) if scv == 1 else laws.Weibull(mean, sqrt(scv))


class MomentsDistribution(_Spread):
    """A time of which only the mean and the spread are known.

    A constant or a phase-type time with those moments is assumed, and the answer says which.
    """

    type: Annotated[Literal["moments"], label("Average and spread")]
    """The family."""

    def _spread_law(self, mean: float, scv: float) -> Law:
        return laws.match_two_moments(mean, scv)

    def stand_in(self) -> str:
        law = self.law()
        if isinstance(law, laws.Erlang):
            return "exponential" if law.shape == 1 else f"Erlang with {law.shape} phases"
        if not isinstance(law, laws.ErlangMixture):
            return "deterministic"
        if law.scv > 1:
            return "two-phase hyperexponential with balanced means"
        return f"mixture of Erlangs with {law.phase_count - 1} and {law.phase_count} phases of one rate"


class UniformDistribution(Form):
    """A time spread evenly between two bounds."""

    type: Annotated[Literal["uniform"], label("Uniform")]
    """The family."""
    low: Annotated[Time, label("Shortest", 0.5)]
    """The shortest time."""
    high: Annotated[PositiveTime, label("Longest", 1.5)]
    """The longest time."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self

    def law(self) -> Law:
        return laws.Uniform(self.low, self.high) if self.low < self.high else laws.Deterministic(self.high)


class HypoexponentialDistribution(Form):
    """The sum of several exponential phases, each with its own rate."""

    type: Annotated[Literal["hypoexponential"], label("Hypoexponential")]
    """The family."""
    rates: Annotated[Rates, label("Rates", [1.5, 3])]
    """The rate of each phase."""

    def law(self) -> Law:
        return _in_series(self.rates, (1.0,) * (len(self.rates) - 1))


class HyperexponentialDistribution(Form):
    """One of several exponential times, chosen at random."""

    type: Annotated[Literal["hyperexponential"], label("Hyperexponential")]
    """The family."""
    probabilities: Annotated[Probabilities, label("Chance of each", [0.8, 0.2])]
    """The probability of each branch. The probabilities sum to 1."""
    rates: Annotated[Rates, label("Rates", [1.6, 0.4])]
    """The rate of each branch."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.probabilities) != len(self.rates):
            raise ValueError(f"there are {len(self.rates)} rates, so give {len(self.rates)} probabilities")
        return self

    def law(self) -> Law:
        return laws.mixture(normalized(self.probabilities).tolist(), [laws.Exponential(1 / r) for r in self.rates])


class CoxianDistribution(Form):
    """A series of exponential phases, after each of which the time may end."""

    type: Annotated[Literal["coxian"], label("Coxian")]
    """The family."""
    rates: Annotated[Rates, label("Rates", [2, 1])]
    """The rate of each phase."""
    continue_probabilities: Annotated[tuple[Probability, ...], label("Chance of going on after each", [0.5])]
    """The probability of going on after each phase but the last."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.continue_probabilities) != (wanted := len(self.rates) - 1):
            raise ValueError(f"there are {len(self.rates)} rates, so give {wanted} continue_probabilities")
        return self

    def law(self) -> Law:
        return _in_series(self.rates, self.continue_probabilities)


class PhaseTypeDistribution(Form):
    """The time until a Markov chain leaves its transient phases."""

    type: Annotated[Literal["phase_type"], label("Phase-type")]
    """The family."""
    initial: Annotated[
        Probabilities, Field(max_length=MOST_WRITTEN_PHASES), label("Chance of starting in each phase", [1, 0])
    ]
    """The probability of starting in each phase. The probabilities sum to 1."""
    generator: Annotated[tuple[tuple[SignedRate, ...], ...], label("Generator, one row a line", [[-2, 1], [0, -1]])]
    """The square matrix of rates between the transient phases. The negated sum of a row is that phase's exit rate."""

    @model_validator(mode="after")
    def _check_generator(self) -> Self:
        size = len(self.initial)
        if len(self.generator) != size or any(len(row) != size for row in self.generator):
            raise ValueError(f"initial has {size} phases, so the generator must have {size} rows of {size} rates")
        generator = np.array(self.generator)
        leaving = -np.diag(generator)
        for faulty, fault in [
            (leaving < SMALLEST, "needs a negative rate on the diagonal"),
            (((generator + np.diag(leaving)) < 0).any(axis=1), "has a negative rate off the diagonal"),
            (generator.sum(axis=1) > PROBABILITY_SLACK * leaving, "sums to more than 0"),
            (~reached(generator.T, -generator.sum(axis=1) > PROBABILITY_SLACK * leaving), "has no way to end"),
        ]:
            if faulty.any():
                raise ValueError(f"row {np.argmax(faulty)} of the generator (counting from 0) {fault}")
        return self

    def law(self) -> Law:
        generator = np.array(self.generator)
        rounding = np.maximum(generator.sum(axis=1), 0)
        return _phase_type(normalized(self.initial), generator - np.diag(rounding))


class EmpiricalDistribution(Form):
    """One of the given times, each equally likely."""

    type: Annotated[Literal["empirical"], label("Observed times")]
    """The family."""
    samples: Annotated[tuple[Time, ...], Field(min_length=1), label("Observed times", [0.5, 1, 1.5])]
    """The times. Some may be zero, but not all."""

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if not any(self.samples):
            raise ValueError("every sample is zero; at least one must be above zero")
        return self

    def law(self) -> Law:
        samples = np.sort(self.samples)
        return laws.Empirical(samples) if samples[0] < samples[-1] else laws.Deterministic(self.samples[0])


class MixtureDistribution(Form):
    """One of several times, chosen at random, such as the times of a cache's hits and misses."""

    type: Annotated[Literal["mixture"], label("Mixture")]
    """The family."""
    probabilities: Annotated[Probabilities, label("Chance of each", [0.9, 0.1])]
    """The probability of each component. The probabilities sum to 1."""
    components: Annotated[
        tuple["Distribution", ...],
        Field(min_length=1, max_length=MOST_COMPONENTS),
        label("Component", [{"type": "exponential", "mean": 0.5}, {"type": "exponential", "mean": 5.5}]),
    ]
    """The distribution of each component."""

    @model_validator(mode="after")
    def _check_components(self) -> Self:
        if len(self.probabilities) != (count := len(self.components)):
            raise ValueError(f"there are {count} components, so give {count} probabilities")
        if self._depth() > DEEPEST_MIXTURE:
            raise ValueError(f"mixtures may be nested {DEEPEST_MIXTURE} deep; list their components in one instead")
        return self

    def _depth(self) -> int:
        return 1 + max((each._depth() for each in self.components if isinstance(each, MixtureDistribution)), default=0)

    def law(self) -> Law:
        return laws.mixture(normalized(self.probabilities).tolist(), [each.law() for each in self.components])

    def stand_in(self) -> str | None:
        described = [(index, each.stand_in()) for index, each in enumerate(self.components)]
        return "; ".join(f"in component {index}, {words}" for index, words in described if words) or None


AnyFamily: TypeAlias = (
    ExponentialDistribution
    | DeterministicDistribution
    | MomentsDistribution
    | PercentilesDistribution
    | HistogramDistribution
    | EmpiricalDistribution
    | ErlangDistribution
    | GammaDistribution
    | LognormalDistribution
    | WeibullDistribution
    | ParetoDistribution
    | UniformDistribution
    | TriangularDistribution
    | MixtureDistribution
    | HypoexponentialDistribution
    | HyperexponentialDistribution
    | CoxianDistribution
    | PhaseTypeDistribution
)
Distribution = Annotated[AnyFamily, Field(discriminator="type")]
MixtureDistribution.model_rebuild()


def _in_series(rates: tuple[float, ...], continuing: tuple[float, ...]) -> Law:
    if len(set(rates)) == 1 and set(continuing) <= {1}:
        return laws.erlang(len(rates), len(rates) / rates[0])
    return _phase_type(np.eye(1, len(rates))[0], np.diag(np.multiply(rates[:-1], continuing), 1) - np.diag(rates))


def _phase_type(initial: Array, generator: Array) -> Law:
    """Return the phase-type distribution, without the phases that are never entered."""
    used = reached(generator, initial > 0)
    initial, generator = initial[used], generator[np.ix_(used, used)]
    return laws.PhaseType(initial, generator) if initial.size > 1 else laws.Exponential(float(-1 / generator[0, 0]))
