"""Tails from their Laplace transforms, each with a check on its own error."""

from collections.abc import Callable
from functools import cache, partial
from math import exp, nan, pi

import numpy as np

from waitline.analytics.solver import Curve
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Law, Line

RELATIVE_ERROR = 1e-5
ABSOLUTE_ERROR = 1e-12
FEWEST_TERMS = 128
MOST_TERMS = 32_768

_DAMPING = 16.0
"""Aliasing adds exp(-16) of the function at 3t, and rounding grows by exp(16 / 2)."""
_ROUNDING = 4e-16
_UNDERFLOWS = 700.0


def inverted_curve(
    mass: float,
    transform: Callable[[Line], ComplexArray],
    known: Callable[[Array], Array] = np.zeros_like,
    *,
    decay: float = 0.0,
    conditioning: float = 1.0,
    most_terms: int = MOST_TERMS,
) -> Curve:
    """The tail `known`, plus the tail of a part with no atoms that has this mass and this E[exp(-s X); that part].

    It is NaN at a time where it is not sure to 1e-5. Atoms belong in `known`, because at a jump the series would
    settle on the midpoint. A tail that falls as exp(-decay * t) is inverted without that factor, which keeps its
    relative accuracy far out. `conditioning` says how many roundings deep the transform's relative error is.
    """

    def tail_transform(line: Line) -> ComplexArray:
        return (mass - transform(line)) / line.points

    def at(time: float, part: float) -> float:
        if time == 0:
            return part + mass
        return min(_invert(tail_transform, time, part, decay, mass * conditioning, most_terms), part + mass)

    return Curve(lambda times: np.array([at(time, part) for time, part in zip(times, known(times), strict=True)]))


def wait_and_sojourn(
    p_wait: float, delayed: Callable[[Line], ComplexArray], own: Law, conditioning: float, most_terms: int = MOST_TERMS
) -> tuple[Curve, Curve]:
    """From E[exp(-s wait); wait > 0], the curves of the wait and of the wait plus an independent service time."""
    curve = partial(inverted_curve, p_wait, conditioning=conditioning, most_terms=most_terms)
    return curve(delayed), curve(
        lambda line: delayed(line) * transform_along(own, line), lambda times: (1 - p_wait) * own.tail(times)
    )


def transform_along(law: Law, line: Line) -> ComplexArray:
    """E[exp(-s X)] at the points of a line."""
    return 1 - line.points * law.tail_transform_along(line)


def _invert(
    transform: Callable[[Line], ComplexArray],
    time: float,
    known: float,
    decay: float,
    roundings: float,
    most_terms: int,
) -> float:
    """The Fourier series along a Bromwich line, summed through a smooth filter with more and more terms."""
    if decay * time > _UNDERFLOWS:
        return known
    damping = _DAMPING if abs(2 * decay * time / _DAMPING - 1) > 0.1 else 1.25 * _DAMPING  # Keep away from s = 0.
    first, scale = damping / (2 * time) - decay, exp(damping / 2 - decay * time) / time
    noise = scale * _ROUNDING * roundings / abs(first)
    count = FEWEST_TERMS
    while True:
        try:
            terms = scale * transform(Line(first, pi / time, count)).real
        except FloatingPointError:
            return nan
        coarsest, coarse, value = known + _filters(count) @ terms
        allowed = max(RELATIVE_ERROR * abs(value), ABSOLUTE_ERROR)
        if not noise <= allowed:
            return nan
        if abs(value - coarse) <= max(allowed / 100, noise):
            return float(value)
        if (count := 4 * count) > most_terms:
            return _best_effort(coarsest, coarse, value, allowed)


def _best_effort(coarsest: float, coarse: float, value: float, allowed: float) -> float:
    """At a kink the error only halves as the terms double, and can be extrapolated away."""
    if max(abs(value - coarse), abs(coarse - coarsest) / 4) <= allowed / 3:
        return float(value)
    extrapolated = 2 * value - coarse
    return float(extrapolated) if abs(extrapolated - (2 * coarse - coarsest)) <= allowed / 30 else nan


@cache
def _filters(count: int) -> Array:
    """The weights of the terms, signs included, for sums of a quarter, half and all of them."""
    terms = np.arange(count)
    weights = (-1.0) ** terms * np.exp(-36 * np.outer([4, 2, 1], terms / count) ** 10)
    weights[:, 0] /= 2
    return np.asarray(weights)
