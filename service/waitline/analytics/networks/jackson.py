"""Open single-class networks with product form (Jackson, 1957).

The traffic equations give the arrival rate at each station, which then behaves as it would alone with Poisson arrivals
at that rate. Each station goes to the solvers for single queues. End-to-end means follow from Little's law, and there
are no end-to-end distributions.
"""

from dataclasses import replace
from functools import lru_cache
from math import prod

from waitline.analytics.choice import candidates, solve_part
from waitline.analytics.networks import bcmp
from waitline.analytics.networks.trips import end_to_end, reporting_seconds
from waitline.analytics.queue_solvers import SOLVERS
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.core import Model
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System


@lru_cache(1)
def isolated_stations(model: Model) -> list[System]:
    """Return each station as a separate queue. LCFS and random order become FCFS, which has the same means."""
    flows = enumerate(model.only_class.flows.tolist())
    systems = [model.in_isolation(index, [Exponential(1 / flow)]) for index, flow in flows]
    return [each if each.discipline == "processor_sharing" else replace(each, discipline="fcfs") for each in systems]


def cost_of_stations(model: Model, systems: list[System], wanted: Wanted) -> Cost:
    costs = [next(candidates(system, SOLVERS)).cost(system, wanted) for system in systems]
    largest = Cost(*map(max, zip(*costs, strict=True)))
    seconds = reporting_seconds(model) + sum(cost.seconds for cost in costs)
    return largest._replace(seconds=seconds, points=len(systems))


def solve_stations(model: Model, systems: list[System]) -> Solution:
    stations = {
        station.name: bcmp.under_discipline(solve_part(system, SOLVERS, f"at {station.name!r}"), station)
        for station, system in zip(model.stations, systems, strict=True)
    }
    return end_to_end(model, stations, [float(model.only_class.entering.sum())])


def solve(model: Model) -> Solution:
    solution = solve_stations(model, isolated_stations(model))
    p_empty = prod(each.metrics["p_empty"] or 0.0 for each in solution.stations.values())
    return replace(solution, metrics=solution.metrics | {"p_empty": p_empty})


SOLVER = Solver[Model](
    name="Jackson's product form",
    models="Open, with one class and product form",
    accuracy="exact",
    outputs="means from end to end; everything at a station that is first come first served, and means at others",
    size_limit="none",
    features=bcmp.FEATURES,
    accepts=bcmp.has_product_form,
    cost=lambda model, wanted: cost_of_stations(model, isolated_stations(model), wanted),
    solve=solve,
    has_tails=lambda model: False,
)
