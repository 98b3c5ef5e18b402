"""Open single-class networks with general times, approximated by two-moment decomposition.

Each flow is described by its rate and its squared coefficient of variation (scv). Linear equations in the manner of
Whitt (1983) give the scv of each station's arrivals, and each station is then solved alone with renewal arrivals. The
method ignores the correlation between arrivals, so a wait deep in a network can be wrong by a factor of three. All
times need a finite third moment.
"""

from dataclasses import replace
from functools import lru_cache
from math import isfinite

import numpy as np

from waitline.analytics.approximate.errors import ErrorFactors
from waitline.analytics.choice import candidates
from waitline.analytics.networks import bcmp, jackson
from waitline.analytics.queue_solvers import SOLVERS
from waitline.analytics.solver import Solution, Solver
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.laws import Exponential, match_two_moments
from waitline.model.system import System

NOTE = (
    "Two-moment decomposition: each station is solved alone, with renewal arrivals whose variability follows from "
    "the flows into it. It forgets how long bursts last, so in a long chain a station's wait can be off threefold."
)

_ERRORS = ErrorFactors(mean_wait=2, var_wait=5, p_wait=1.3, tail=2, p_empty=2)
_LEAST_SCV = 0.02


def _arrival_variability(model: Model) -> Array:
    """Return the scv of the arrivals at each station.

    A station's departures blend the variability of its arrivals with that of its service. The blend depends on the
    station downstream: under a heavier load it averages over a longer time, and so sees more of the arrivals'
    variability.
    """
    customers = model.only_class
    flows, routing, entering = customers.flows, customers.routing, customers.entering
    loads = np.minimum(model.demands[0] * entering.sum(), 0.999)
    servers = np.array([min(station.servers, 10**9) for station in model.stations], np.float64)
    is_shared = [station.discipline == "processor_sharing" for station in model.stations]
    service = np.where(is_shared, 1.0, [law.scv for law in customers.services])
    own = np.array([process.marginal.scv if process else 1.0 for process in customers.arrivals])
    smoothing = _smoothing(loads, servers)
    shares = flows[:, None] * routing / flows  # The fraction of each station's arrivals (a column) by source.
    merged = 1 / (1 + 4 * (1 - loads) ** 2 * (1 / ((shares**2).sum(axis=0) + (entering / flows) ** 2) - 1))
    through = merged * shares * routing
    known = merged * entering / flows * (own - 1) + (through * smoothing * (service - 1)[:, None]).sum(axis=0)
    return 1 + np.linalg.solve(np.eye(flows.size) - (through * (1 - smoothing)).T, known)


def _smoothing(loads: Array, servers: Array) -> Array:
    """Return the weight of a station's service variability (a row) in the flow that another (a column) sees."""
    upstream, downstream = loads[:, None], loads[None, :]
    shown = upstream**2 / np.sqrt(servers)[:, None]
    return np.asarray(shown * np.minimum((1 - downstream) / (1 - upstream), 1) ** 2)


@lru_cache(1)
def isolated_stations(model: Model) -> list[System]:
    """Return each station as a separate queue. A station with only external arrivals keeps its true arrival process."""
    customers, systems = model.only_class, []
    is_fed_from_inside = customers.routing.sum(axis=0) > 0
    for index, (flow, scv) in enumerate(
        zip(customers.flows.tolist(), _arrival_variability(model).tolist(), strict=True)
    ):
        own = None if is_fed_from_inside[index] else customers.arrivals[index]
        system = model.in_isolation(index, [own or match_two_moments(1 / flow, max(round(scv, 6), _LEAST_SCV))])
        if system.discipline == "processor_sharing":  # It is nearly insensitive to the service distribution.
            system = System.of(system.arrival, Exponential(system.service.mean), system.servers)
        systems.append(replace(system, discipline="fcfs"))
    return systems


def solve(model: Model) -> Solution:
    solution = jackson.solve_stations(model, isolated_stations(model))
    stations = {name: replace(each, bounds=_ERRORS.bounds) for name, each in solution.stations.items()}
    warning = "This method can be far off. A short simulation is closer: send solve_by 'auto' as a job."
    return replace(solution, stations=stations, approximation=NOTE, bounds=_ERRORS.bounds, warnings=(warning,))


def accepts(model: Model) -> bool:
    only = model.only_class
    laws = [*only.services, *(process.marginal for process in only.arrivals if process)]
    return all(isfinite(law.moment(3)) for law in laws) and all(
        any(candidates(each, SOLVERS)) for each in isolated_stations(model)
    )


SOLVER = Solver[Model](
    name="Two-moment decomposition",
    models="Open, with one class and any times",
    accuracy="approximate",
    outputs="as Jackson's",
    size_limit="none",
    features=bcmp.FEATURES,
    accepts=accepts,
    cost=lambda model, wanted: jackson.cost_of_stations(model, isolated_stations(model), wanted),
    solve=solve,
    has_tails=lambda model: False,
)
