"""`Graph` is a released way to build a `core.Model` with one class, station by station. Waitline does not use it."""

from dataclasses import dataclass
from functools import cached_property

from waitline.model.arrivals import ArrivalProcess, Renewal
from waitline.model.base import Array
from waitline.model.core import CustomerClass, Model, Station, station_fields
from waitline.model.laws import Law
from waitline.model.system import UNLIMITED, Balancing, Discipline, Retrials, Stream, System


@dataclass(frozen=True)
class Node:
    """A station, with its service time and the time between its external arrivals."""

    name: str
    arrival: Law | ArrivalProcess | None
    service: Law
    servers: int
    capacity: int
    discipline: Discipline
    slowdown: tuple[float, ...] = ()
    retry: Retrials | None = None
    replicas: int = 1
    balancing: Balancing = "random"

    def fed_by(self, arrival: Law) -> System:
        """Return the station as a queue of its own, with this interarrival time."""
        return System((Stream("", arrival, self.service),), **station_fields(self))


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes and the routing matrix between them. The arrays are those of `model`'s only class."""

    nodes: tuple[Node, ...]
    routing: Array
    population: int

    @cached_property
    def model(self) -> Model:
        arrivals = tuple(Renewal(n.arrival) if isinstance(n.arrival, Law) else n.arrival for n in self.nodes)
        customers = CustomerClass("", arrivals, tuple(n.service for n in self.nodes), self.routing, self.population)
        return Model((customers,), tuple(Station(n.name, **station_fields(n)) for n in self.nodes))

    @property
    def is_closed(self) -> bool:
        return self.population < UNLIMITED

    @property
    def entering(self) -> Array:
        return self.model.only_class.entering

    @property
    def visits(self) -> Array:
        return self.model.only_class.visits

    @property
    def flows(self) -> Array:
        return self.model.only_class.flows

    @property
    def demands(self) -> Array:
        return self.model.demands[0, :]

    def require_stable(self) -> None:
        self.model.require_stable()
