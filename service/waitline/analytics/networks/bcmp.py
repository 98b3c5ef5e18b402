"""Jackson and BCMP networks, which have product form.

In an open one, each station behaves as it would in isolation with Poisson arrivals.
"""

from dataclasses import replace

from waitline.analytics.solver import Solution
from waitline.model.arrivals import Renewal
from waitline.model.core import Model, Station
from waitline.model.laws import Exponential
from waitline.model.system import UNLIMITED, System


def is_bcmp_station(model: Model, index: int) -> bool:
    """The conditions of Baskett, Chandy, Muntz and Palacios."""
    station, customers = model.stations[index], model.only_class
    process, service = customers.arrivals[index], customers.services[index]
    is_poisson = process is None or (isinstance(process, Renewal) and isinstance(process.interarrival, Exponential))
    is_insensitive = station.servers >= customers.population or station.discipline == "processor_sharing"
    return station.capacity == UNLIMITED and is_poisson and (is_insensitive or isinstance(service, Exponential))


def has_product_form(model: Model) -> bool:
    return all(is_bcmp_station(model, index) for index in range(len(model.stations)))


def isolated_stations(model: Model) -> list[System]:
    """Each station as a queue of its own. The order of service does not change the means, which are all it keeps."""
    flows = enumerate(model.only_class.flows.tolist())
    systems = [model.in_isolation(index, [Exponential(1 / flow)]) for index, flow in flows]
    return [each if each.discipline == "processor_sharing" else replace(each, discipline="fcfs") for each in systems]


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
