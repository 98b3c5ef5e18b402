"""The working behind an answer."""

from waitline.analytics.explanation import roots
from waitline.analytics.solver import Solution
from waitline.model.analysis import Explanation, Stability
from waitline.model.laws import Exponential
from waitline.model.system import UNLIMITED, System

DEFAULT_MAX_N = 20

_KEEPS_THE_CHAIN_AT_DEPARTURES = frozenset({"capacity", "lcfs", "random"})


def explain(system: System, solution: Solution, max_n: int | None) -> Explanation:
    """The stability condition, M/G/1's chain at departures where there is one, and what the solver has to add."""
    max_n = DEFAULT_MAX_N if max_n is None else max_n
    working = solution.explain(max_n) if solution.explain else {}
    if roots.has_roots(system):
        working |= roots.working(system, max_n)
    drift = None
    if system.features <= _KEEPS_THE_CHAIN_AT_DEPARTURES and isinstance(system.arrival, Exponential):
        drift = system.load - 1
        working["arrivals_per_service"] = system.service.poisson_counts(system.arrival.rate, max_n + 1)[:-1].tolist()
    offered = solution.metrics["offered_load"] or 0.0
    load = None if system.servers == UNLIMITED else system.load * offered / system.offered_load
    return Explanation(stability=Stability(condition=_condition(system), load=load, drift=drift), **working)


def _condition(system: System) -> str:
    if system.servers == UNLIMITED:
        return "Stable at any load, because there is a server for everybody."
    if min(system.capacity, system.population) < UNLIMITED:
        return f"Stable at any load, because at most {min(system.capacity, system.population)} can be inside."
    if system.patience:
        return "Stable at any load, because those who wait too long leave."
    work = "(servers x largest batch)" if system.service_batch else "servers"
    bound = "at most 1, since nothing is random" if system.is_deterministic else "below 1"
    return f"Stable while the load, arrival rate x mean service / {work}, is {bound}."
