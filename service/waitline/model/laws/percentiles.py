"""This module builds a distribution that has given percentiles, and optionally a given mean.

Between two percentiles the distribution is a piece of a lognormal, so on lognormal probability paper the percentiles
are joined by straight lines. Below the first and above the last, the slope is that of the line from the first to the
last. To match a mean, the normal score of every piece is shifted by the same amount. Each piece keeps its probability,
so the percentiles stay where they are.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from math import exp, inf, log, pi, sqrt
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from waitline.model.base import Array
from waitline.model.laws.base import Law, MomentLaw
from waitline.model.laws.continuous import Lognormal
from waitline.model.laws.discrete import Deterministic
from waitline.model.laws.mixture import Mixture
from waitline.model.laws.quadrature import SummedLaw, gauss_panels

_SAME_TIME = 1 + 1e-9
_SIGMAS = 1e-4, 10.0
"""The least and the greatest slope of a piece. Beyond these, its moments would lose precision."""
_MOST_SHIFT = 200.0
_SCORES_WITH_WEIGHT = 14.0


def _log_normal_mass(low: Array | float, high: Array | float) -> Array:
    """Return log P(low < Z < high) for a standard normal Z, accurate far out on either side."""
    is_upper = np.asarray(low) > 0
    near, far = special.log_ndtr(np.where(is_upper, -low, high)), special.log_ndtr(np.where(is_upper, -high, low))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(far < near, near + np.log(-np.expm1(far - near)), -inf)


@dataclass(frozen=True)
class TruncatedLognormal(SummedLaw, MomentLaw):
    """The time exp(`centre` + `sigma` * Z) for a standard normal Z, given that it lies between `low` and `high`."""

    centre: float
    sigma: float
    low: float
    high: float

    def _score(self, times: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.clip(times, self.low, self.high)) - self.centre) / self.sigma

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        low, high = self._score(np.array([self.low, self.high])).tolist()
        return low, high

    @cached_property
    def _log_mass(self) -> float:
        return float(_log_normal_mass(*self._bounds))

    def _moment_beyond(self, order: int, scores: Array | float) -> Array:
        """Return the part of E[X ** order] that comes from normal scores above the given ones."""
        shift = order * self.sigma
        log_share = _log_normal_mass(scores - shift, self._bounds[1] - shift) - self._log_mass
        return np.asarray(np.exp(order * self.centre + shift**2 / 2 + log_share))

    def moment(self, order: int) -> float:
        return min(max(float(self._moment_beyond(order, self._bounds[0])), self.low**order), self.high**order)

    @property
    def tail_decay_rate(self) -> float:
        return 0.0 if self.high == inf else inf

    @property
    def corners(self) -> Array:
        return np.array([bound for bound in (self.low, self.high) if 0 < bound < inf])

    def tail(self, times: Array) -> Array:
        return np.minimum(self._moment_beyond(0, self._score(times)), 1)

    def cdf(self, times: Array) -> Array:
        return np.minimum(np.exp(_log_normal_mass(self._bounds[0], self._score(times)) - self._log_mass), 1)

    def _score_density(self, scores: Array) -> Array:
        return np.exp(-(scores**2) / 2 - self._log_mass) / sqrt(2 * pi)

    def pdf(self, times: Array) -> Array:
        inside = (times > self.low) & (times <= self.high)
        return np.where(inside, self._score_density(self._score(times)) / (self.sigma * np.where(inside, times, 1)), 0)

    def stop_loss(self, times: Array) -> Array:
        return np.maximum(self._moment_beyond(1, self._score(times)) - times * self.tail(times), 0)

    def quantiles_at(self, probabilities: Array) -> Array:
        """Return the quantiles, measured from the outer end of the piece, where the normal tail is accurate."""
        low, high = self._bounds
        sign, outer, shares = (-1, -high, 1 - probabilities) if low > -high else (1, low, probabilities)
        if self._log_mass > -500:
            scores = special.ndtri(np.minimum(special.ndtr(outer) + shares * exp(self._log_mass), 1 - 1e-16))
        else:
            with np.errstate(divide="ignore"):
                scores = special.ndtri_exp(np.logaddexp(special.log_ndtr(outer), np.log(shares) + self._log_mass))
        return np.asarray(np.clip(np.exp(self.centre + sign * self.sigma * scores), self.low, self.high))

    def quantile(self, probability: float) -> float:
        return float(self.quantiles_at(np.array([probability]))[0])

    @cached_property
    def _edges(self) -> Array:
        """Return the panel edges as normal scores.

        The time at most doubles in a panel, and steep bounds get finer ones.
        """
        peak = float(np.clip(0, *self._bounds))
        steps = np.arange(0, _SCORES_WITH_WEIGHT + 3 * self.sigma, min(2, log(2) / self.sigma))
        offsets = np.append(steps, 2.0 ** -np.arange(np.log2(max(abs(peak), 1))))
        return np.unique(np.clip(peak + np.append(-offsets[offsets < _SCORES_WITH_WEIGHT], offsets), *self._bounds))

    def points(self, cuts: Array) -> tuple[Array, Array]:
        own = self._edges
        scores, widths = gauss_panels(np.union1d(own, np.clip(self._score(cuts), own[0], own[-1])))
        weights = widths * self._score_density(scores)
        return np.exp(self.centre + self.sigma * scores), weights / weights.sum()

    @property
    def transform_seconds(self) -> float:
        return 1e-5 if self.low and self.high < inf else 3e-5

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return self.quantiles_at(random.random(size))

    def scaled(self, factor: float) -> Self:
        return replace(self, centre=self.centre + log(factor), low=self.low * factor, high=self.high * factor)


@dataclass(frozen=True)
class Spliced(Mixture):
    """A mixture whose branches follow one another on the time axis."""

    def quantile(self, probability: float) -> float:
        """Return the quantile. At the end of a branch it is that end, however little probability is near it."""
        ends = np.cumsum(self.weights)
        index = int(np.searchsorted(ends[:-1] + 1e-14, probability))
        left = ends[index] - probability
        branch = self.branches[index]
        return float(branch.corners[-1]) if left < 1e-14 else branch.quantile(1 - left / self.weights[index])


class KnownPercentiles(NamedTuple):
    """The known percentiles of a time. There are at least two, or there is one and the mean."""

    probabilities: tuple[float, ...]
    """The probabilities, which increase and lie strictly between 0 and 1."""
    times: tuple[float, ...]
    """The time at each probability. The times are positive and never decrease."""
    least: float = 0.0
    most: float = inf
    mean: float | None = None

    @property
    def sigma(self) -> float:
        """Return the slope below the first percentile and above the last, as the sigma of a lognormal."""
        first, last = (float(special.ndtri(self.probabilities[end])) for end in (0, -1))
        if len(self.times) > 1:
            return log(self.times[-1] / self.times[0]) / (last - first)
        assert self.mean
        if (discriminant := last**2 - 2 * log(self.times[0] / self.mean)) > 0:
            for root in last - sqrt(discriminant), last + sqrt(discriminant):
                if root > _SIGMAS[0]:
                    return root
        # No lognormal has both this percentile and this mean, so the shift has to match the mean.
        return max(last, 0.5)


@lru_cache(256)
def with_percentiles(known: KnownPercentiles) -> Law:
    """Return a distribution with these percentiles. Raise `ValueError` if no shift can match the mean."""
    sigma = known.sigma
    if known.mean is None:
        return _pieces(known, 0)

    def miss(shift: float) -> float:
        assert known.mean
        return log(_pieces(known, shift).mean / known.mean)

    if abs(miss(0)) < 1e-13:
        return _pieces(known, 0)
    ends = [side * min(_MOST_SHIFT, 60 / _clipped(sigma)) for side in (-1, 1)]
    if miss(ends[0]) > 0 or miss(ends[1]) < 0:
        lowest, highest = (_pieces(known, end).mean for end in ends)
        side, bound = ("at least", lowest * 1.001) if known.mean < lowest else ("at most", highest / 1.001)
        bound = min(max(bound, lowest), highest)
        raise ValueError(f"the mean ({known.mean:g}) does not fit these percentiles; it can be {side} {bound:.4g}")
    return _pieces(known, float(optimize.brentq(miss, ends[0], ends[1], xtol=1e-13)))


def _clipped(sigma: float) -> float:
    return min(max(sigma, _SIGMAS[0]), _SIGMAS[1])


def _pieces(known: KnownPercentiles, shift: float) -> Law:
    scores, times, sigma = special.ndtri(known.probabilities).tolist(), known.times, known.sigma
    if sigma == 0:
        return Deterministic(times[0])
    if len(times) <= 2 and shift == 0 and (known.least, known.most) == (0, inf) and sigma == _clipped(sigma):
        return Lognormal(times[0] * exp(sigma**2 / 2 - sigma * scores[0]), sqrt(special.expm1(sigma**2)))

    def piece(low: float, high: float, slope: float, through: int) -> Law:
        if high <= low * _SAME_TIME:
            return Deterministic(times[through])
        slope = _clipped(slope)
        return TruncatedLognormal(log(times[through]) + slope * (shift - scores[through]), slope, low, high)

    between = [
        piece(low, high, log(high / low) / (scores[index + 1] - scores[index]), index + 1)
        for index, (low, high) in enumerate(pairwise(times))
    ]
    pieces = [piece(known.least, times[0], sigma, 0), *between, piece(times[-1], known.most, sigma, -1)]
    return Spliced(tuple(np.diff([0, *known.probabilities, 1]).tolist()), tuple(pieces))
