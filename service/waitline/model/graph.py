"""A network as solvers and the simulator see it: laws in place of fields, and routes as a matrix."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from waitline.model.base import Array, reached
from waitline.model.errors import UnstableError
from waitline.model.laws import Exponential, Law
from waitline.model.system import UNLIMITED, Discipline, System


@dataclass(frozen=True)
class Node:
    name: str
    arrival: Law | None
    service: Law
    servers: int
    capacity: int
    discipline: Discipline

    def fed_by(self, arrival: Law) -> System:
        """The station as a queue of its own, with these gaps between all its arrivals."""
        return replace(System.of(arrival, self.service, self.servers, self.capacity), discipline=self.discipline)


@dataclass(frozen=True, eq=False)
class Graph:
    nodes: tuple[Node, ...]
    routing: Array
    population: int

    @property
    def is_closed(self) -> bool:
        return self.population < UNLIMITED

    @cached_property
    def entering(self) -> Array:
        """The rate of arrivals from outside, at each station."""
        return np.array([node.arrival.rate if node.arrival else 0.0 for node in self.nodes])

    @cached_property
    def visits(self) -> Array:
        """Visits to each station for each customer, or each cycle, if nobody were lost."""
        onward, starts = self.routing.copy(), np.eye(1, len(self.nodes))[0]
        if self.is_closed:
            onward[:, 0] = 0
        else:
            starts = self.entering / self.entering.sum()
        return np.maximum(np.linalg.solve(np.eye(len(self.nodes)) - onward.T, starts), 1e-100)

    @cached_property
    def demands(self) -> Array:
        """The time that each customer, or each cycle, keeps each station's servers all busy; 0 for infinite ones."""
        return self.visits * [
            node.service.mean / node.servers if node.servers < UNLIMITED else 0 for node in self.nodes
        ]

    @property
    def flows(self) -> Array:
        """In an open network, the rate of all arrivals at each station, if nobody were lost."""
        return self.visits * float(self.entering.sum())

    def require_stable(self) -> None:
        """Refuse the most overloaded station. Past a finite one the flow is unknown, so only a simulation can tell."""
        if self.is_closed:
            return
        finite = np.array([node.capacity < UNLIMITED for node in self.nodes])
        known = np.flatnonzero(~reached(self.routing, finite))
        if known.size:
            worst = known[self.demands[known].argmax()]
            require_station_stable(self.nodes[worst], float(self.flows[worst]))


def require_station_stable(node: Node, flow: float) -> None:
    system = node.fed_by(Exponential(1 / flow))
    if not system.is_stable:
        fewest = system.fewest_stable_servers
        raise UnstableError(
            f"The load per server at {node.name!r} is {system.load:.6g}, so its queue grows without bound. "
            f"Give it at least {fewest} servers, or less work.",
            station=node.name,
            load=system.load,
            min_servers=fewest,
        )
