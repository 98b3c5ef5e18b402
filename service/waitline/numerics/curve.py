"""A distribution that is represented by its tail function, P(X > t).

Solvers return waits and sojourns as a `Curve`, whatever their method. `quantiles` finds percentiles from it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array


class TailEstimate(NamedTuple):
    """The value of a tail at one time, with its error, from a method that can be refined."""

    value: float
    error: float = 0.0
    is_final: bool = True
    """Whether more effort would do no better."""


class Curve(NamedTuple):
    """The distribution of a time, such as the wait or the sojourn of admitted customers."""

    tail: Callable[[Array], Array]
    """A function that gives P(X > t) for times from 0 to 1e18, in any order. It gives NaN where it is not accurate."""
    quantile: Callable[[float], float] | None = None
    """The quantile function, given only where it is better than a search on the tail."""
    refinable: Callable[[float, int], TailEstimate] | None = None
    """A function that gives the tail at one time with an effort of 0, 1, 2, ..., so that a search can start cheaply."""
    jumps: Array | None = None
    """The times at which the tail may jump, in increasing order, if they are known."""

    def estimate(self, time: float, effort: int) -> TailEstimate:
        return self.refinable(time, effort) if self.refinable else TailEstimate(float(self.tail(np.array([time]))[0]))


def deferred(build: Callable[[], Curve]) -> Curve:
    """Return a curve that is built on first use, because most requests never use it."""
    built: list[Curve] = []

    def curve() -> Curve:
        if not built:
            built.append(build())
        return built[0]

    return Curve(lambda times: curve().tail(times), refinable=lambda time, effort: curve().estimate(time, effort))


def pointwise(tail: Callable[[float], float]) -> Curve:
    """Return the curve of a tail function that takes one time at a time."""
    return Curve(lambda times: np.array([tail(time) for time in times.tolist()]))


def joined(early: Curve, until: float, late: Curve) -> Curve:
    """Return a curve that uses one method up to the time `until`, and another beyond it."""

    def tail(times: Array) -> Array:
        tails, is_early = np.empty(times.size), times <= until
        tails[is_early], tails[~is_early] = early.tail(times[is_early]), late.tail(times[~is_early])
        return tails

    return Curve(tail, refinable=lambda time, effort: (early if time <= until else late).estimate(time, effort))


def mixed(shares: Sequence[float] | Array, curves: Sequence[Curve]) -> Curve:
    """Return the mixture of the curves, with `shares` as their probabilities."""
    weights = np.asarray(shares)

    def refinable(time: float, effort: int) -> TailEstimate:
        values, errors, are_final = zip(*(curve.estimate(time, effort) for curve in curves), strict=True)
        return TailEstimate(float(weights @ values), float(weights @ errors), all(are_final))

    def tail(times: Array) -> Array:
        return np.asarray(weights @ np.array([curve.tail(times) for curve in curves]))

    return Curve(tail, refinable=refinable if any(curve.refinable for curve in curves) else None)
