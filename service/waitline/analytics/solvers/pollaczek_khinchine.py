"""M/G/1, first come first served."""

from waitline.analytics.solver import Solution, Solver, usual_metrics
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System


def solve(system: System) -> Solution:
    """The mean wait by Pollaczek and Khinchine's formula, and its variance by Takacs's."""
    rate, service, load = system.arrival.rate, system.service, system.load
    mean_wait = rate * service.moment(2) / (2 * (1 - load))
    var_wait = mean_wait**2 + rate * service.moment(3) / (3 * (1 - load))
    return Solution(usual_metrics(system, p_empty=1 - load, p_wait=load, mean_wait=mean_wait, var_wait=var_wait))


SOLVER = Solver(
    name="Pollaczek-Khinchine",
    models="M/G/1",
    accuracy="exact",
    outputs="metrics",
    size_limit="none",
    features=frozenset(),
    accepts=lambda system: isinstance(system.arrival, Exponential),
    cost=lambda system, wanted: Cost(seconds=2e-5),
    solve=solve,
)
