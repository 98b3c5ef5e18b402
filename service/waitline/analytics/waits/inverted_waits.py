"""The wait and the sojourn, from the Laplace-Stieltjes transform of the wait."""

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
    """From E[exp(-s wait); wait > 0], the curves of the wait and of the wait plus an independent service time."""

    def with_service(line: Line) -> ComplexArray:
        return delayed(line) * transform_along(own, line)

    longest_sojourn = longest_wait + longest(own) if longest_wait < inf else inf
    sojourn = inversion.curve(p_wait, with_service, lambda times: (1 - p_wait) * own.tail(times), longest_sojourn)
    return inversion.curve(p_wait, delayed, longest=longest_wait), sojourn


def inversion_seconds(wanted: Wanted, laws: Sequence[Law], rippling_terms: int, seconds_besides: float = 0.0) -> float:
    """About what the tails take, from the transforms of these times and from so much more for each term.

    Where a time can ripple, a series typically needs `rippling_terms`. The more points, the more share a line.
    """
    if not wanted.tail_points:
        return 0.0
    terms = rippling_terms if any(map(can_ripple, laws)) else FEWEST_TERMS
    lines = min(wanted.tail_points / 2, sqrt(wanted.tail_points))
    per_term = 4e-7 + sum(map(seconds_per_point, laws)) + seconds_besides
    once = sum(map(seconds_for_tables, set(laws)))
    return once + 7e-5 * wanted.tail_points + lines * (terms + FEWEST_TERMS) * per_term
