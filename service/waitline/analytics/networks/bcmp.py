"""The conditions of Baskett, Chandy, Muntz and Palacios, under which a network has product form, and what each of its
stations then is: a birth-death queue whose rate depends on the number inside."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from waitline.analytics.solver import Solution
from waitline.model.arrivals import Renewal
from waitline.model.base import Array
from waitline.model.core import Model, Station
from waitline.model.laws import Exponential
from waitline.model.system import UNLIMITED, Feature

FEATURES: frozenset[Feature] = frozenset(
    {"routing", "many_servers", "infinite_servers", "lcfs", "random", "processor_sharing"}
)
"""What every method for networks understands."""


def most_visitors(model: Model, index: int) -> int:
    return min(sum(each.population for each in model.classes if each.visited[index]), UNLIMITED)


def is_bcmp_station(model: Model, index: int) -> bool:
    """Poisson arrivals from outside; and sharing, or a server for everybody, or one exponential service for all."""
    station, visitors = model.stations[index], [each for each in model.classes if each.visited[index]]
    processes = [process for each in visitors if (process := each.arrivals[index])]
    if not all(isinstance(each, Renewal) and isinstance(each.interarrival, Exponential) for each in processes):
        return False
    if station.capacity < UNLIMITED or station.replicas > 1 or "priority" in station.discipline:
        return False
    services = [each.services[index] for each in visitors]
    is_exponential = all(
        isinstance(law, Exponential) and abs(law.mean / services[0].mean - 1) < 1e-12 for law in services
    )
    return is_exponential or station.discipline == "processor_sharing" or station.servers >= most_visitors(model, index)


def has_product_form(model: Model) -> bool:
    return all(is_bcmp_station(model, index) for index in range(len(model.stations)))


@dataclass(frozen=True)
class LoadDependent:
    """How fast a station works through mean service times with each number inside."""

    station: Station

    @cached_property
    def saturation(self) -> int:
        """From so many inside on, the speed stays the same."""
        shares = self.station.discipline == "processor_sharing"
        return max(self.station.servers, len(self.station.slowdown) * shares)

    def speeds(self, inside: Array) -> Array:
        """For 1 or more inside."""
        station, busy = self.station, np.minimum(inside, float(self.station.servers))
        in_service = inside if station.discipline == "processor_sharing" else busy
        factors = np.array(station.slowdown or (1.0,))
        return np.asarray(busy / factors[np.minimum(in_service, factors.size).astype(int) - 1])

    def log_weights(self, count: int) -> Array:
        """Of 0 to `count` - 1 inside, at a load of 1."""
        return np.append(0, -np.cumsum(np.log(self.speeds(np.arange(1.0, count)))))


def under_discipline(solution: Solution, station: Station) -> Solution:
    """An arrival sees the station's time average, which settles a wait that later arrivals cannot change.

    Where they can, feedback makes those arrivals other than Poisson, and only the means are kept.
    """
    if station.discipline == "fcfs":
        return solution
    shares = station.discipline == "processor_sharing"
    unknown = dict.fromkeys(["var_wait", "var_sojourn", *(["p_wait", "mean_wait_if_delayed"] if shares else [])])
    level = (lambda within: 1.0) if shares else None
    return replace(solution, metrics=solution.metrics | unknown, wait=None, sojourn=None, service_level=level)
