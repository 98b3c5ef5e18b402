"""Moment matching finds a phase-type distribution with given moments, for solvers that need phases."""

from math import ceil, hypot, sqrt

from waitline.model.laws.base import Law
from waitline.model.laws.discrete import Deterministic
from waitline.model.laws.gamma import Erlang, Exponential, erlang, gamma
from waitline.model.laws.mixture import ErlangMixture


def match_two_moments(mean: float, scv: float) -> Law:
    """Return a distribution with this mean and squared coefficient of variation.

    An scv of 0 gives a constant, and an scv of 1/k gives an Erlang. Between 1/k and 1/(k - 1), the result mixes Erlangs
    of k - 1 and k phases with one rate. Above 1, it is the two-phase hyperexponential with balanced means.
    """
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
    """Return the shortest mixture of two Erlangs of one order with these raw moments, or None if it has too many
    phases.

    The method is that of Johnson and Taaffe (1989). With n phases in each branch, the k-th moment is n (n + 1) ... (n +
    k - 1) times the k-th moment of the phase mean. The two phase means are therefore a two-point distribution with
    three known moments.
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
