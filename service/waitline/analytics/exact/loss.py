"""Queues in which no customer waits: M/G/c/c, the Engset model, and infinite servers.

With Poisson arrivals or exponential sources, the number in system depends on the service time only through its mean
(Erlang, 1917; Sevastyanov, 1957), so the exponential queue gives it. With other arrivals at infinite servers, the means
follow from Little's law, and the distribution of the number in system is not given.
"""

from dataclasses import replace

import numpy as np

from waitline.analytics.formulas.equivalent_mmc import equivalent_mmc_cost, has_equivalent_mmc, solve_equivalent_mmc
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.laws import Law
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.curve import Curve


def _is_insensitive(system: System) -> bool:
    return system.arrival_batch is None and has_equivalent_mmc(system)


def solve(system: System) -> Solution:
    """Solve the equivalent exponential queue if there is one, and use the true service time as the sojourn."""
    if _is_insensitive(system):
        solution = solve_equivalent_mmc(system)
    else:
        solution = Solution(usual_metrics(system, p_empty=None, p_wait=0.0, mean_wait=0.0, var_wait=0.0))
    return with_own_service(solution, system.service)


def with_own_service(solution: Solution, service: Law) -> Solution:
    """Set the wait to zero and the sojourn to the service time."""
    return replace(
        solution,
        metrics=solution.metrics | {"var_sojourn": service.variance},
        wait=Curve(np.zeros_like),
        sojourn=_just_service(service),
        sojourn_with=_just_service,
    )


def _just_service(service: Law) -> Curve:
    return Curve(service.tail, service.quantile)


def accepts(system: System) -> bool:
    most_inside = min(system.capacity, system.population)
    return system.servers >= most_inside and (most_inside == UNLIMITED or _is_insensitive(system))


def cost(system: System, wanted: Wanted) -> Cost:
    return equivalent_mmc_cost(system, wanted._replace(tail_points=0)) if _is_insensitive(system) else Cost(3e-5)


SOLVER = Solver(
    name="Loss and infinite-server formulas",
    models="M/G/c/c (Erlang B), Engset, M/G/inf, G/G/inf",
    accuracy="exact",
    outputs="everything; for G/G/inf, all but p_empty and the numbers inside",
    size_limit="as for the birth-death chain",
    features=frozenset({"many_servers", "infinite_servers", "capacity", "population", "arrival_batch"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
