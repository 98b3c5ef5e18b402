"""The exponential queue with the same load as a given queue.

Loss systems, processor sharing and priorities with one service rate all have the same distribution of the number in
system as this queue.
"""

from dataclasses import replace

from waitline.analytics.classes import are_poisson
from waitline.analytics.exact import mmc, mmck
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System


def _equivalent(system: System) -> tuple[Solver, System]:
    """Return the solver and the first-come-first-served queue with the same load and exponential times."""
    rate = system.arrival_rate
    equivalent = System.of(
        Exponential(1 / rate), Exponential(system.offered_load / rate), system.servers, system.capacity
    )
    equivalent = replace(equivalent, population=system.population)
    return (mmck.SOLVER if equivalent.limits_itself else mmc.SOLVER), equivalent


def equivalent_mmc_cost(system: System, wanted: Wanted) -> Cost:
    solver, equivalent = _equivalent(system)
    return solver.cost(equivalent, wanted)


def has_equivalent_mmc(system: System) -> bool:
    solver, equivalent = _equivalent(system)
    return are_poisson(system) and solver.accepts(equivalent)


def solve_equivalent_mmc(system: System) -> Solution:
    solver, equivalent = _equivalent(system)
    return solver.solve(equivalent)
