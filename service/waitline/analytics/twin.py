"""The exponential queue with the same load, whose numbers inside several other queues share."""

from dataclasses import replace

from waitline.analytics.pooling import are_poisson
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.analytics.solvers import birth_death, erlang_c
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System


def _twin(system: System) -> tuple[Solver, System]:
    """The first come first served queue with the same load and exponential service, and the solver for it."""
    rate = system.arrival_rate
    twin = System.of(Exponential(1 / rate), Exponential(system.offered_load / rate), system.servers, system.capacity)
    twin = replace(twin, population=system.population)
    return (birth_death.SOLVER if twin.limits_itself else erlang_c.SOLVER), twin


def twin_cost(system: System, wanted: Wanted) -> Cost:
    solver, twin = _twin(system)
    return solver.cost(twin, wanted)


def has_twin(system: System) -> bool:
    solver, twin = _twin(system)
    return are_poisson(system) and solver.accepts(twin)


def solve_twin(system: System) -> Solution:
    solver, twin = _twin(system)
    return solver.solve(twin)
