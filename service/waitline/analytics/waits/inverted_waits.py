"""The distributions of the wait and the sojourn, by numerical inversion of the wait's Laplace-Stieltjes transform."""

from collections.abc import Sequence
from math import inf, sqrt

from waitline.analytics.solver import Wanted
from waitline.model.base import ComplexArray
from waitline.model.laws import Law, Line
from waitline.numerics.curve import Curve
from waitline.numerics.laplace import FEWEST_TERMS, Inversion, Transform
from waitline.numerics.ripples import can_ripple
from waitline.numerics.transforms import longest, seconds_for_tables, seconds_per_point, transform_along


def wait_and_sojourn(
    inversion: Inversion, p_wait: float, delayed: Transform, own: Law, longest_wait: float = inf
) -> tuple[Curve, Curve]:
    """Return the distributions of the wait and of the wait plus an independent service time `own`.

    `delayed` is the transform E[exp(-s wait); wait > 0].
    """

    def with_service(line: Line) -> ComplexArray:
        return delayed(line) * transform_along(own, line)

    longest_sojourn = longest_wait + longest(own) if longest_wait < inf else inf
    sojourn = inversion.curve(p_wait, with_service, lambda times: (1 - p_wait) * own.tail(times), longest_sojourn)
    return inversion.curve(p_wait, delayed, longest=longest_wait), sojourn


def inversion_seconds(wanted: Wanted, laws: Sequence[Law], rippling_terms: int, seconds_besides: float = 0.0) -> float:
    """Estimate the time for the tails, given the distributions whose transforms each term needs.

    Each term takes `seconds_besides` more. If a distribution can cause ripples, a series typically needs
    `rippling_terms` terms. Nearby points share their terms, so the cost grows more slowly than the points.
    """
    if not wanted.tail_points:
        return 0.0
    terms = rippling_terms if any(map(can_ripple, laws)) else FEWEST_TERMS
    lines = min(wanted.tail_points / 2, sqrt(wanted.tail_points))
    per_term = 4e-7 + sum(map(seconds_per_point, laws)) + seconds_besides
    once = sum(map(seconds_for_tables, set(laws)))
    return once + 7e-5 * wanted.tail_points + lines * (terms + FEWEST_TERMS) * per_term
