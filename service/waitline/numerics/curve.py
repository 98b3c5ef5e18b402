"""A distribution that is known through its tail."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array


class TailEstimate(NamedTuple):
    """A tail at one time, by a method that can be refined."""

    value: float
    error: float = 0.0
    is_final: bool = True
    """Whether more effort would do no better."""


class Curve(NamedTuple):
    """The distribution of a time, such as the wait or the sojourn of admitted customers."""

    tail: Callable[[Array], Array]
    """P(X > t) for times from 0 to 1e18, in any order. NaN at a time where the method cannot vouch for it."""
    quantile: Callable[[float], float] | None = None
    """Only where there is a better way than a search on the tail."""
    refinable: Callable[[float, int], TailEstimate] | None = None
    """The tail at a time with an effort of 0, 1, 2, ..., so that a search pays only for the accuracy that it needs."""
    jumps: Array | None = None
    """Rising times at which the tail may jump, where they are known."""

    def estimate(self, time: float, effort: int) -> TailEstimate:
        return self.refinable(time, effort) if self.refinable else TailEstimate(float(self.tail(np.array([time]))[0]))


def deferred(build: Callable[[], Curve]) -> Curve:
    """A curve that is built when it is first used, since most requests want none."""
    built: list[Curve] = []

    def curve() -> Curve:
        if not built:
            built.append(build())
        return built[0]

    return Curve(lambda times: curve().tail(times), refinable=lambda time, effort: curve().estimate(time, effort))


def pointwise(tail: Callable[[float], float]) -> Curve:
    return Curve(lambda times: np.array([tail(time) for time in times.tolist()]))


def joined(early: Curve, until: float, late: Curve) -> Curve:
    """One distribution, by one method up to a time and by another beyond."""

    def tail(times: Array) -> Array:
        tails, is_early = np.empty(times.size), times <= until
        tails[is_early], tails[~is_early] = early.tail(times[is_early]), late.tail(times[~is_early])
        return tails

    return Curve(tail, refinable=lambda time, effort: (early if time <= until else late).estimate(time, effort))


def mixed(shares: Sequence[float] | Array, curves: Sequence[Curve]) -> Curve:
    """The distribution of a time that follows each curve with its share as the probability."""
    weights = np.asarray(shares)

    def refinable(time: float, effort: int) -> TailEstimate:
        values, errors, are_final = zip(*(curve.estimate(time, effort) for curve in curves), strict=True)
        return TailEstimate(float(weights @ values), float(weights @ errors), all(are_final))

    def tail(times: Array) -> Array:
        return np.asarray(weights @ np.array([curve.tail(times) for curve in curves]))

    return Curve(tail, refinable=refinable if any(curve.refinable for curve in curves) else None)
