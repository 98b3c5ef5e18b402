"""Open networks with general times, approximately: each flow is known by its rate and its variability alone."""

from dataclasses import replace

import numpy as np

from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.laws import Exponential, match_two_moments
from waitline.model.system import System

NOTE = (
    "Two-moment decomposition: each station is solved alone, with renewal arrivals whose variability follows from "
    "the flows into it. Against simulation of 100 random networks of 2 to 6 stations, at loads 0.5 to 0.9 and cv 0 "
    "to 2, the end-to-end mean sojourn was off by 3.2% in the median and 27% at worst, and a station's by 3.9% and "
    "82%. WaitingTime alone, and their tails, are rougher."
)

_LEAST_SCV = 0.02


def _arrival_variability(model: Model) -> Array:
    """The scv that each station feels, by linear equations in the manner of Whitt's network analyser.

    A station passes on a blend of its arrivals' variability and its service's. The blend depends on who is looking:
    a downstream station under heavier load averages over a longer time, and so sees more of the arrivals'.
    """
    customers = model.only_class
    flows, routing, entering = customers.flows, customers.routing, customers.entering
    loads = np.minimum(model.demands[0] * entering.sum(), 0.999)
    servers = np.array([min(station.servers, 10**9) for station in model.stations], np.float64)
    is_shared = [station.discipline == "processor_sharing" for station in model.stations]
    service = np.where(is_shared, 1.0, [law.scv for law in customers.services])
    own = np.array([process.marginal.scv if process else 1.0 for process in customers.arrivals])
    smoothing = _smoothing(loads, servers)
    shares = flows[:, None] * routing / flows  # Of the arrivals at each station (a column), those from each other.
    merged = 1 / (1 + 4 * (1 - loads) ** 2 * (1 / ((shares**2).sum(axis=0) + (entering / flows) ** 2) - 1))
    through = merged * shares * routing
    known = merged * entering / flows * (own - 1) + (through * smoothing * (service - 1)[:, None]).sum(axis=0)
    return 1 + np.linalg.solve(np.eye(flows.size) - (through * (1 - smoothing)).T, known)


def _smoothing(loads: Array, servers: Array) -> Array:
    """How much of its own service's variability a station (a row) shows to another (a column)."""
    upstream, downstream = loads[:, None], loads[None, :]
    shown = upstream**2 / np.sqrt(servers)[:, None]
    return np.asarray(shown * np.minimum((1 - downstream) / (1 - upstream), 1) ** 2)


def isolated_stations(model: Model) -> list[System]:
    """Each station as a queue of its own. One that is reached only from outside keeps its true arrivals."""
    customers, systems = model.only_class, []
    is_fed_from_inside = customers.routing.sum(axis=0) > 0
    for index, (flow, scv) in enumerate(
        zip(customers.flows.tolist(), _arrival_variability(model).tolist(), strict=True)
    ):
        own = None if is_fed_from_inside[index] else customers.arrivals[index]
        system = model.in_isolation(index, [own or match_two_moments(1 / flow, max(round(scv, 6), _LEAST_SCV))])
        if system.discipline == "processor_sharing":  # Sharing all but hides the shape of the service time.
            system = System.of(system.arrival, Exponential(system.service.mean), system.servers)
        systems.append(replace(system, discipline="fcfs"))
    return systems
