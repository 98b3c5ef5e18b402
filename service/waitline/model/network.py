"""How a request writes a network of queues."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from waitline.model.base import (
    ABSENT,
    PROBABILITY_SLACK,
    Array,
    Count,
    Frozen,
    Name,
    Probability,
    reached,
    require_distinct,
)
from waitline.model.distributions import Distribution
from waitline.model.errors import InvalidRequestError
from waitline.model.form import stand_ins
from waitline.model.graph import Graph, Node
from waitline.model.processes import Arrival
from waitline.model.queue import Servers, server_count
from waitline.model.services import Retry, Slowdown, core_fields, fan_out_conflicts, idle_fields
from waitline.model.system import UNLIMITED, Balancing
from waitline.model.validation import quoted, suggest

MOST_STATIONS = 2000


class Station(Frozen):
    """One queue of a network."""

    name: Name
    """The name by which routes and the answer know it."""
    service: Distribution
    """The service time of one visit."""
    servers: Servers = 1
    """A whole number, or `infinite`."""
    arrival: Arrival | None = None
    """The time between arrivals from outside, or their process, if any come here."""
    capacity: Count | None = None
    """The most customers at the station, those in service included. One who finds it full is lost."""
    discipline: Literal["fcfs", "lcfs", "random", "processor_sharing"] = "fcfs"
    """Who is served next."""
    slowdown: Slowdown | None = ABSENT
    """With n in service at one replica, each one's work goes 1 / the nth factor as fast. The last holds beyond."""
    retry: Retry | None = ABSENT
    """How one who is turned away comes again. Never, if left out."""
    replicas: Count | None = ABSENT
    """That many copies, each with its own line, `servers` and `capacity`. They share the arrivals. One if left out."""
    balancing: Balancing | None = ABSENT
    """Which replica a customer goes to; `random` if left out. With `all`, each replica gets a task of its own, and the
    customer leaves when the last is done."""


class Route(Frozen):
    """Where some go after a station. What is not routed leaves."""

    source: Name = Field(alias="from")
    """The station that they leave."""
    to: Name
    """The station that they go to."""
    probability: Probability = 1
    """The share of those leaving who go this way."""


class Network(Frozen):
    """Stations and the routes between them."""

    stations: Annotated[tuple[Station, ...], Field(min_length=1, max_length=MOST_STATIONS)]
    """The stations."""
    routing: tuple[Route, ...] = ()
    """The routes."""
    population: Count | None = None
    """Makes the network closed, with this many customers. A cycle is counted at the first station."""

    @model_validator(mode="after")
    def _check_sense(self) -> Self:
        require_distinct((station.name for station in self.stations), "station")
        routing = self._routing()
        for faults in (
            self._station_faults(routing),
            (self._closed_faults if self.population else self._open_faults)(routing),
        ):
            if fault := next(faults, None):
                raise ValueError(fault)
        return self

    def _routing(self) -> Array:
        index = {station.name: position for position, station in enumerate(self.stations)}
        routing, seen = np.zeros((len(index), len(index))), set()
        for route in self.routing:
            for name in route.source, route.to:
                if name not in index:
                    raise ValueError(
                        f"routing names the unknown station {quoted(name)}; {suggest(name, list(index)[:200])}"
                    )
            if (route.source, route.to) in seen:
                raise ValueError(f"the route from {route.source!r} to {route.to!r} stands twice")
            seen.add((route.source, route.to))
            routing[index[route.source], index[route.to]] = route.probability
        return routing

    def _station_faults(self, routing: Array) -> Iterator[str]:
        for station, routed in zip(self.stations, routing.sum(axis=1), strict=True):
            if routed > 1 + PROBABILITY_SLACK:
                yield f"the probabilities out of {station.name!r} sum to {routed:.12g}, which is more than 1"
            if station.capacity and station.servers != "infinite" and station.capacity < station.servers:
                yield f"the capacity of {station.name!r} counts those in service, so it must be at least its servers"
            for conflict in fan_out_conflicts(station):
                yield f"at {station.name!r}, {conflict}"

    def _open_faults(self, routing: Array) -> Iterator[str]:
        entered = np.array([station.arrival is not None for station in self.stations])
        if not entered.any():
            yield "nobody enters; give a station an arrival, or the network a population"
        for name in self._names(~reached(routing.T, routing.sum(axis=1) < 1 - PROBABILITY_SLACK)):
            yield f"there is no way out from {name!r}: its routes lead only into a loop"
        for name in self._names(~reached(routing, entered)):
            yield f"nobody ever comes to {name!r}; give it an arrival or a route"

    def _closed_faults(self, routing: Array) -> Iterator[str]:
        for station, routed in zip(self.stations, routing.sum(axis=1), strict=True):
            if station.arrival:
                yield f"a closed network takes no arrivals, and {station.name!r} has some"
            if routed < 1 - PROBABILITY_SLACK:
                yield f"a closed network must not leak, and the routes out of {station.name!r} sum to {routed:.12g}"
            if station.capacity and self.population and station.capacity < self.population:
                yield f"a closed network must not leak, and {station.name!r} would lose those who find it full"
        first = np.arange(len(self.stations)) == 0
        for name in self._names(~reached(routing.T, first)):
            yield f"there is no way from {name!r} back to the first station: its routes lead only into a loop"
        for name in self._names(~reached(routing, first)):
            yield f"nobody ever comes to {name!r}; give it a route"

    def _names(self, chosen: NDArray[np.bool_]) -> list[str]:
        return [self.stations[index].name for index in np.flatnonzero(chosen)]

    def graph(self) -> Graph:
        """This network station by station. Its `model` is what the solvers and the simulator take."""
        routing, population = self._routing(), self.population or UNLIMITED
        routed = routing.sum(axis=1, keepdims=True)
        nodes = []
        for index, each in enumerate(self.stations):
            for field, reason in idle_fields(each, "a capacity"):
                raise InvalidRequestError.at(f"network.stations.{index}.{field}", reason)
            servers, capacity = server_count(each.servers), UNLIMITED if self.population else each.capacity or UNLIMITED
            discipline = "fcfs" if servers >= min(capacity, population) else each.discipline
            arrival = each.arrival.law() if each.arrival else None
            further = core_fields(each, loses_customers=capacity < UNLIMITED)
            nodes.append(Node(each.name, arrival, each.service.law(), servers, capacity, discipline, **further))
        return Graph(tuple(nodes), routing / np.where(routed > 1 - PROBABILITY_SLACK, routed, 1), population)

    def stand_ins(self) -> dict[str, str]:
        """For each field given only by its moments or its percentiles, the distribution that stands in."""
        forms: dict[str, Frozen | None] = {}
        for index, each in enumerate(self.stations):
            own = {"arrival": each.arrival, "service": each.service, "retry.delay": each.retry and each.retry.delay}
            forms |= {f"stations.{index}.{field}": form for field, form in own.items()}
        return stand_ins(forms)
