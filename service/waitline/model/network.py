"""These classes are the way in which a request writes a network of queues. `Network.core_model` converts it."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from waitline.model import core
from waitline.model.arrivals import Renewal
from waitline.model.base import ABSENT, Array, Count, Frozen, Name, Probability, require_distinct, require_one_of
from waitline.model.distributions import Distribution
from waitline.model.errors import InvalidRequestError
from waitline.model.form import stand_ins
from waitline.model.graph import Graph, Node
from waitline.model.laws import Law
from waitline.model.processes import Arrival
from waitline.model.queue import MOST_CLASSES
from waitline.model.routing import Itinerary, routing_matrix, unknown_station
from waitline.model.services import StationFields
from waitline.model.system import UNLIMITED

MOST_STATIONS = 2000
MOST_ROUTING_ENTRIES = MOST_STATIONS**2
"""The largest allowed product of classes x stations x stations."""


class Station(StationFields):
    """One queue of a network."""

    name: Name
    """The name by which routes and the answer refer to this station."""
    service: Distribution | None = None
    """The service time of one visit. It may be left out if every class that comes here gives its own."""
    arrival: Arrival | None = None
    """The time between external arrivals, or their process, if any customers enter here."""
    capacity: Count | None = None  # Unlike a queue, a station writes null here, and stored digests depend on that.
    """The most customers at the station, including those in service. A customer who finds it full is lost."""


class Route(Frozen):
    """A route from one station to another. Customers who take no route leave the network."""

    source: Name = Field(alias="from")
    """The station that the customers leave."""
    to: Name
    """The station that the customers go to."""
    probability: Probability = 1
    """The share of the customers leaving the first station who take this route."""


class NetworkClass(Frozen):
    """Customers with arrivals or a population, service times and routes of their own."""

    name: Name
    """The name under which the answer reports this class."""
    arrival: Arrival | None = ABSENT
    """The time between this class's arrivals, or their process. Giving it makes the class open."""
    population: Count | None = ABSENT
    """The number of customers in this class. Giving it makes the class closed."""
    entry: Name | None = ABSENT
    """The station at which the class arrives, or at which its cycles are counted. The default is the first station."""
    service: dict[Name, Distribution] | None = ABSENT
    """The class's service time at each named station, which replaces the station's own."""
    routing: tuple[Route, ...] | None = ABSENT
    """The class's routes, which replace those of the network."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        require_one_of(self, "arrival", "population")
        return self


class Network(Frozen):
    """Stations and the routes between them."""

    stations: Annotated[tuple[Station, ...], Field(min_length=1, max_length=MOST_STATIONS)]
    """The stations."""
    routing: tuple[Route, ...] = ()
    """The routes."""
    population: Count | None = None
    """The number of customers. Giving it makes the network closed, and cycles are counted at the first station."""
    classes: Annotated[tuple[NetworkClass, ...], Field(min_length=1, max_length=MOST_CLASSES)] | None = ABSENT
    """Classes of customers, open or closed, in place of the stations' `arrival` and of `population`."""

    @model_validator(mode="after")
    def _check_sense(self) -> Self:
        require_distinct((station.name for station in self.stations), "station")
        require_distinct((each.name for each in self.classes or ()), "class")
        for faults in self._station_faults(), self._class_faults(), self._route_faults():
            if fault := next(faults, None):
                raise ValueError(fault)
        return self

    @property
    def _names(self) -> list[str]:
        return [station.name for station in self.stations]

    def _station_faults(self) -> Iterator[str]:
        for station in self.stations:
            if station.capacity and station.servers != "infinite" and station.capacity < station.servers:
                yield f"the capacity of {station.name!r} counts those in service, so it must be at least its servers"
            if station.discipline in ("priority", "preemptive_priority") and not self.classes:
                yield f"the discipline {station.discipline} of {station.name!r} needs classes to rank"
            if station.arrival and self.classes:
                yield f"with classes, each has its own arrival and entry, and {station.name!r} can have none"
            if station.arrival and self.population:
                yield f"a closed network takes no arrivals, and {station.name!r} has some"
            for conflict in station._fan_out_conflicts():
                yield f"at {station.name!r}, {conflict}"

    def _class_faults(self) -> Iterator[str]:
        if self.classes and self.population:
            yield "with classes, each has its own population, and the network can have none"
        if len(self.classes or ()) * len(self.stations) ** 2 > MOST_ROUTING_ENTRIES:
            yield f"classes x stations x stations can be at most {MOST_ROUTING_ENTRIES:,}"
        known = set(self._names)
        for each in self.classes or ():
            for name in {*(each.service or ()), each.entry or self.stations[0].name} - known:
                yield f"the class {each.name!r} names {unknown_station(name, self._names)}"

    def _route_faults(self) -> Iterator[str]:
        itineraries, visitors = self._itineraries(), np.zeros(len(self.stations))
        for each, itinerary in zip(self.classes or [None], itineraries, strict=True):
            of_class = f"for the class {each.name!r}, " if each else ""
            yield from (of_class + fault for fault in itinerary.faults())
            for index in np.flatnonzero(itinerary.visited).tolist():
                if not self._service(each, index):
                    yield f"{of_class}{self.stations[index].name!r} has no service; give it one"
            visitors += itinerary.visited * float(itinerary.population)
        is_closed = [each.population < UNLIMITED for each in itineraries]
        for index, (station, most) in enumerate(zip(self.stations, visitors, strict=True)):
            if not most:
                remedy = "a route" if self.population or self.classes else "an arrival or a route"
                yield f"nobody ever comes to {station.name!r}; give it {remedy}"
            circulates = any(
                closed and each.visited[index] for closed, each in zip(is_closed, itineraries, strict=True)
            )
            if circulates and (station.capacity or most) < most:
                yield f"a closed network must not leak, and {station.name!r} would lose those who find it full"

    def _service(self, customers: NetworkClass | None, index: int) -> Distribution | None:
        own = customers.service if customers and customers.service else {}
        return own.get(self.stations[index].name) or self.stations[index].service

    def _itineraries(self) -> list[Itinerary]:
        """Return the itinerary of each class, or a single one if there are no classes."""
        names = self._names

        def matrix(routes: tuple[Route, ...]) -> Array:
            return routing_matrix(names, [(route.source, route.to, route.probability) for route in routes])

        shared = matrix(self.routing)
        if not self.classes:
            entries = [not index if self.population else bool(each.arrival) for index, each in enumerate(self.stations)]
            return [Itinerary(names, shared, np.array(entries), self.population or UNLIMITED)]
        return [
            Itinerary(
                names,
                shared if each.routing is None else matrix(each.routing),
                np.array(names) == (each.entry or names[0]),
                each.population or UNLIMITED,
            )
            for each in self.classes
        ]

    def core_model(self) -> core.Model:
        """Return this network as solvers and the simulator see it, leaving out whatever has no effect."""
        itineraries = self._itineraries()
        visited = np.array([each.visited for each in itineraries])
        visitors = [float(each.population) for each in itineraries] @ visited
        stations = []
        for index, each in enumerate(self.stations):
            each._require_effect(f"network.stations.{index}", "a capacity")
            stations.append(core.Station(each.name, **each._effective_fields(visitors[index], visited[:, index].sum())))
        written = self.classes or (None,)
        first_visitors = [written[index] for index in visited.argmax(axis=0)]
        classes = (self._core_class(*pair, first_visitors) for pair in zip(written, itineraries, strict=True))
        return core.Model(tuple(classes), tuple(stations), "network")

    def _core_class(
        self, each: NetworkClass | None, itinerary: Itinerary, first_visitors: list[NetworkClass | None]
    ) -> core.CustomerClass:
        """Build one class. At a station that it never visits, it is given the service time of a class that does."""
        services, arrivals = [], []
        for index, station in enumerate(self.stations):
            service = self._service(each if itinerary.visited[index] else first_visitors[index], index)
            assert service
            services.append(service.law())
            form = station.arrival if each is None else each.arrival if itinerary.entries[index] else None
            law = form.law() if form else None
            arrivals.append(Renewal(law) if isinstance(law, Law) else law)
        return core.CustomerClass(
            each.name if each else "",
            tuple(arrivals),
            tuple(services),
            itinerary.routing_in_use,
            itinerary.population,
            entry=int(itinerary.entries.argmax()),
        )

    def graph(self) -> Graph:
        """Return a network without classes as a `Graph`."""
        if self.classes:
            raise InvalidRequestError.at("classes", "a graph has one class; use core_model")
        model = self.core_model()
        only, nodes = model.only_class, []
        for station, process, service in zip(model.stations, only.arrivals, only.services, strict=True):
            arrival = process.interarrival if isinstance(process, Renewal) else process
            own = {name: value for name, value in core.station_fields(station).items() if name != "service_batch"}
            nodes.append(Node(station.name, arrival, service, **own))
        return Graph(tuple(nodes), only.routing, only.population)

    def stand_ins(self) -> dict[str, str]:
        """Describe the distribution that is assumed for each field given only by its moments or its percentiles."""
        forms: dict[str, Frozen | None] = {}
        for index, each in enumerate(self.stations):
            own = {"arrival": each.arrival, "service": each.service, "retry.delay": each.retry and each.retry.delay}
            forms |= {f"stations.{index}.{field}": form for field, form in own.items()}
        for index, customers in enumerate(self.classes or ()):
            forms[f"classes.{index}.arrival"] = customers.arrival
            forms |= {f"classes.{index}.service.{name}": form for name, form in (customers.service or {}).items()}
        return stand_ins(forms)
