"""G/G/c/K, approximated by phase-type queues with the same capacity.

If a small phase-type queue can match the means and variances, its exact solution is used. Otherwise the result is
extrapolated from two phase-type queues that vary more. The method has no published source: the form of the
extrapolation comes from the diffusion approximation, and its errors were measured against simulation. It does not apply
where both times are nearly constant.
"""

from math import exp, log

from waitline.analytics.approximate.errors import MEASURED_RANGE, with_measured_bounds
from waitline.analytics.approximate.stand_ins import (
    adjusted,
    excess_variability,
    has_same_variability,
    rough_stand_in,
    stand_in,
    stand_in_cost,
    with_numbers_of,
)
from waitline.analytics.exact import ph_ph_c
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.laws import Law, match_two_moments
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.errors import LostAccuracyError

_MEASURED = f"The bounds are its errors against simulation, which are small for {MEASURED_RANGE}."
MATCHED_NOTE = f"A phase-type queue with the same means and variances stands in. {_MEASURED}"
EXTRAPOLATED_NOTE = f"Extrapolated from two phase-type queues that vary more. {_MEASURED}"

_MOST_EXCESS = 0.5
"""The largest fraction of a stand-in's variability that extrapolation may remove."""


def _variability(system: System) -> float:
    return system.arrival.scv + system.service.scv


def _twice_as_far(fitted: Law, true: Law) -> Law:
    return match_two_moments(true.mean, 2 * fitted.scv - true.scv) if fitted.scv > true.scv + 1e-6 else fitted


def _figures(solution: Solution) -> list[float]:
    return [solution.metrics[name] or 0.0 for name in ("mean_wait", "p_wait", "p_block")]


def solve(system: System) -> Solution:
    """Solve the stand-in. If it varies too much, solve a second one with twice the excess, and extrapolate.

    The logarithms of the probabilities of waiting and blocking are taken as linear in 1 / variability, as in a
    diffusion. The logarithm of the mean wait of delayed customers is taken as linear in log(variability).
    """
    fitted = stand_in(system)
    solution = ph_ph_c.solve(fitted)
    near = _figures(solution)
    if has_same_variability(fitted, system):
        return with_numbers_of(solution, adjusted(system, solution, MATCHED_NOTE, *near))
    laws = _twice_as_far(fitted.arrival, system.arrival), _twice_as_far(fitted.service, system.service)
    farther = System.of(*laws, system.servers, system.capacity)
    far = _figures(ph_ph_c.solve(farther))
    own, one, two = map(_variability, (system, fitted, farther))

    def extrapolated(at_one: float, at_two: float, steps: float) -> float:
        return at_one * exp(steps * log(at_one / at_two)) if at_one and at_two else at_one

    steps = (1 / own - 1 / one) / (1 / one - 1 / two)
    p_wait, p_block = (extrapolated(near[index], far[index], steps) for index in (1, 2))
    delay = extrapolated(near[0] / (near[1] or 1), far[0] / (far[1] or 1), log(one / own) / log(two / one))
    least_blocked = 1 - 1 / system.load
    if p_wait > 1.01 or p_block < least_blocked - 0.01:
        raise LostAccuracyError("its extrapolation left what is possible")
    p_wait = min(p_wait, 1.0)
    return adjusted(system, solution, EXTRAPOLATED_NOTE, p_wait * delay, p_wait, max(p_block, least_blocked))


def accepts(system: System) -> bool:
    fitted = rough_stand_in(system) if system.capacity < UNLIMITED else None
    return fitted is not None and excess_variability(fitted, system) <= _MOST_EXCESS * _variability(fitted)


def cost(system: System, wanted: Wanted) -> Cost:
    one = stand_in_cost(system, wanted)
    return one._replace(seconds=1.5 * one.seconds)


SOLVER = Solver(
    name="Phase-type stand-in",
    models="G/G/c/K, and PH/PH/c/K too large to solve",
    accuracy="approximate",
    outputs="everything, but for the numbers inside where the stand-in varies more",
    size_limit="a few hundred servers; not where both times are nearly constant",
    features=frozenset({"many_servers", "capacity"}),
    accepts=accepts,
    cost=cost,
    solve=lambda system: with_measured_bounds(system, solve(system)),
)
