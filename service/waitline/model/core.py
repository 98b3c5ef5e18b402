"""`Model` is the core description of a queueing model: classes of customers that move among stations.

Both a `Queue` and a `Network` become a `Model`, and the simulator runs nothing else. A single queue is a model with one
station. The formulas for a single queue read it through the flat view `System`; `Model.of_queue` and `Model.queue`
convert between the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from waitline.model.arrivals import ArrivalProcess, Renewal
from waitline.model.base import Array, reached
from waitline.model.laws import Exponential, Law
from waitline.model.system import (
    UNLIMITED,
    Balancing,
    BatchBounds,
    BatchSizes,
    Discipline,
    Feature,
    Retrials,
    Stream,
    System,
    unstable,
)


@dataclass(frozen=True)
class Station:
    """A group of identical servers with one queue, or several replicas of that."""

    name: str
    servers: int = 1
    capacity: int = UNLIMITED
    discipline: Discipline = "fcfs"
    service_batch: BatchBounds | None = None
    slowdown: tuple[float, ...] = ()
    retry: Retrials | None = None
    """The retrials of a customer who is blocked or abandons here. The customer returns to this same station."""
    replicas: int = 1
    balancing: Balancing = "random"


_SHARED = tuple(each.name for each in fields(Station) if each.name != "name")


def station_fields(source: object) -> dict[str, Any]:
    """Return the fields that `source` has in common with a `Station`, other than its name."""
    return {name: getattr(source, name) for name in _SHARED if hasattr(source, name)}


@dataclass(frozen=True, eq=False)
class CustomerClass:
    """Customers who share their arrivals, service times and routing.

    Each tuple or array has an entry for each station.
    """

    name: str
    arrivals: tuple[ArrivalProcess | None, ...]
    """The external arrivals. With a population, they are those of one idle source. A closed class has none."""
    services: tuple[Law, ...]
    routing: Array
    """The probability of going from each station (a row) to each other. A customer who is not routed leaves."""
    population: int = UNLIMITED
    patience: Law | None = None
    arrival_batch: BatchSizes | None = None
    entry: int = 0
    """The station at which a closed class starts, and at which its cycles are counted."""

    @property
    def is_closed(self) -> bool:
        """Return whether the customers of this class circulate for ever."""
        return not any(self.arrivals)

    @cached_property
    def entering(self) -> Array:
        """Return the rate of external arrivals at each station, counting a batch as one arrival."""
        return np.array([process.rate if process else 0.0 for process in self.arrivals])

    @cached_property
    def visits(self) -> Array:
        """Solve the traffic equations for the mean visits of one customer, or of one cycle, assuming that nobody is
        lost.
        """
        onward, starts = self.routing.copy(), np.eye(1, len(self.services), self.entry)[0]
        if self.is_closed:
            onward[:, self.entry] = 0
        else:
            starts = self.entering / self.entering.sum()
        return np.maximum(np.linalg.solve(np.eye(len(self.services)) - onward.T, starts), 1e-100)

    @cached_property
    def visited(self) -> NDArray[np.bool_]:
        """Return a mask of the stations that this class can reach."""
        starts = np.arange(len(self.services)) == self.entry if self.is_closed else self.entering > 0
        return reached(self.routing, starts)

    @property
    def flows(self) -> Array:
        """Return the total arrival rate of an open class at each station, assuming that nobody is lost."""
        return self.visits * float(self.entering.sum())


@dataclass(frozen=True, eq=False)
class Model:
    """A queueing network. Under a priority discipline, the first class is the highest."""

    classes: tuple[CustomerClass, ...]
    stations: tuple[Station, ...]
    kind: Literal["queue", "network"] | None = None
    """Whether this is a single queue, or a network, which may also have only one station.

    Released programs do not give it. For them, a model whose first station has no name is a queue.
    """

    @classmethod
    def of_queue(cls, system: System) -> "Model":
        """Return the model of a single queue, which has one station."""
        shared = np.zeros((1, 1)), system.population, system.patience, system.arrival_batch
        classes = (CustomerClass(each.name, (each.process,), (each.service,), *shared) for each in system.streams)
        station = Station("", **station_fields(system))
        return cls(tuple(classes), (station,), "queue")

    @property
    def is_queue(self) -> bool:
        """Return whether this is a single queue and not a network."""
        return self.kind == "queue" if self.kind else not self.stations[0].name

    @property
    def only_class(self) -> CustomerClass:
        (customers,) = self.classes
        return customers

    @property
    def population(self) -> int:
        """Return the total population of the closed classes."""
        return sum(each.population for each in self.classes if each.is_closed)

    @cached_property
    def open_flows(self) -> Array:
        """Return the arrival rates by class and station, assuming that nobody is lost. A closed class has zeros."""
        return np.array([each.visited * (0.0 if each.is_closed else each.flows) for each in self.classes])

    @cached_property
    def features(self) -> frozenset[Feature]:
        """Return every way in which this model differs from a first-come, first-served G/G/1 queue."""
        if self.is_queue:
            return self.queue.features
        found: set[Feature] = {"routing"}
        found.update(*(system.features for system in self.isolated))
        if any(each.is_closed for each in self.classes):
            found.add("population")
        if not all(isinstance(process, Renewal | None) for each in self.classes for process in each.arrivals):
            found.add("correlated_arrivals")
        return frozenset(found)

    @cached_property
    def queue(self) -> System:
        """Return a single queue as the flat `System` that formulas read."""
        return self.in_isolation(0, [process for each in self.classes for process in each.arrivals if process])

    def in_isolation(self, index: int, arrivals: Sequence[Law | ArrivalProcess]) -> System:
        """Return one station as a queue of its own, with the given arrivals for each class."""
        station, first = self.stations[index], self.classes[0]
        streams = (
            Stream(each.name, arrival.interarrival if isinstance(arrival, Renewal) else arrival, each.services[index])
            for each, arrival in zip(self.classes, arrivals, strict=True)
        )
        return System(
            tuple(streams),
            population=first.population if self.is_queue else UNLIMITED,
            patience=first.patience,
            arrival_batch=first.arrival_batch,
            **station_fields(station),
        )

    @cached_property
    def isolated(self) -> list[System]:
        """Return each station as a queue with placeholder arrivals, for the properties that do not depend on them."""
        poisson = [Exponential(1)] * len(self.classes)
        return [self.in_isolation(index, poisson) for index in range(len(self.stations))]

    @cached_property
    def demands(self) -> Array:
        """Return the service demands by class and station, divided by the work that the station can do in unit time.

        A demand is the work of one customer, or of one cycle of a closed class. It is 0 at infinite servers.
        """
        return np.array([each.visited * each.visits * self._service_per_server(each) for each in self.classes])

    def _service_per_server(self, customers: CustomerClass) -> list[float]:
        pairs = zip(customers.services, self.isolated, strict=True)
        return [law.mean / each.saturated_pace if each.saturated_servers < UNLIMITED else 0 for law, each in pairs]

    def require_stable(self) -> None:
        """Raise `UnstableError` for the most overloaded station, if any is overloaded.

        Stations downstream of one that loses customers are not checked, because only a simulation can find their flow.
        """
        if self.is_queue:
            self.queue.require_stable()
        elif (flows := self.open_flows).any():
            losing = np.array([each.capacity < UNLIMITED and not each.retries_until_served for each in self.isolated])
            is_known = ~np.any([reached(each.routing, losing & each.visited) for each in self.classes], axis=0)
            loads = [float(each.entering.sum()) for each in self.classes] @ self.demands * is_known
            if loads.any():
                self.require_station_stable(worst := int(loads.argmax()), float(flows[:, worst].sum()))

    def require_station_stable(self, index: int, flow: float) -> None:
        """Raise `UnstableError` if the station cannot keep up with this rate of the open classes' arrivals."""
        shares = np.maximum(self.open_flows[:, index] / self.open_flows[:, index].sum(), 1e-100)
        system = self.in_isolation(index, [Exponential(1 / (flow * share)) for share in shares.tolist()])
        if not system.is_stable:
            raise unstable(system, self.stations[index].name)
