"""Phase-type times that have given moments."""

from math import ceil, hypot, sqrt

from waitline.model.laws.base import Law
from waitline.model.laws.discrete import Deterministic
from waitline.model.laws.gamma import Erlang, Exponential, erlang, gamma
from waitline.model.laws.mixture import ErlangMixture


def match_two_moments(mean: float, scv: float) -> Law:
    """The constant, Erlang, mixture of two neighbouring Erlangs, or balanced hyperexponential with these moments."""
    if scv == 0:
        return Deterministic(mean)
    if isinstance(whole := gamma(1 / scv, mean), Erlang):
        return whole
    if scv > 1:
        rare = 1 / (scv + 1) / (1 + sqrt((scv - 1) / (scv + 1)))
        return ErlangMixture((1 - rare, rare), (Exponential(mean / (2 * (1 - rare))), Exponential(mean / (2 * rare))))
    phases = ceil(1 / scv)
    shorter = (phases * scv - sqrt(phases * (1 - (phases - 1) * scv))) / (1 + scv)
    phase_mean = mean / (phases - shorter)
    branches = erlang(phases - 1, (phases - 1) * phase_mean), erlang(phases, phases * phase_mean)
    return ErlangMixture((shorter, 1 - shorter), branches)


def match_three_moments(
    first: float, second: float, third: float, most_phases: int, least_phases: int = 2
) -> ErlangMixture | None:
    """The shortest mixture of two Erlangs of one length with these raw moments, if one fits in so many phases.

    This is the family of Johnson and Taaffe. Its k-th moment is n (n + 1) ... (n + k - 1) times that of the phases'
    mean, so the two means are the two-point distribution with three known moments.
    """
    second, third = second / first**2, third / first**3
    for length in range(least_phases // 2, most_phases // 2 + 1):
        square, cube = second * length / (length + 1), third * length**2 / ((length + 1) * (length + 2))
        if square > 1 + 1e-9 and cube > square**2 * (1 + 1e-9):
            variance = square - 1
            half_skew = (cube - 3 * variance - 1) / variance / 2
            wider = hypot(half_skew, sqrt(variance)) + abs(half_skew)
            above, below = (wider, variance / wider) if half_skew > 0 else (variance / wider, wider)
            branches = erlang(length, first * (1 - below)), erlang(length, first * (1 + above))
            return ErlangMixture((above / (above + below), below / (above + below)), branches)
    return None
