"""A queue or a network, as the kernels need to know it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from waitline.model.base import Array
from waitline.model.graph import Graph
from waitline.model.laws import Discrete, Exponential, Law, PhaseType
from waitline.model.system import UNLIMITED, System
from waitline.numerics.grids import common_step

Sampler = Callable[[np.random.Generator, int], Array]

GAPS, SERVICES, PATIENCE, BATCHES, CHOICES = range(5)
"""What a stream of random numbers is for. With its class or station, this keys its seed."""

_SINGLE_LINE = frozenset({"many_servers", "infinite_servers", "capacity"})
_RELAXATIONS_TO_WARM_UP = 10


@dataclass(frozen=True)
class Plant:
    """Stations, each as a queue of its own. In a network their arrival laws only tell the flow through them."""

    stations: tuple[System, ...]
    graph: Graph | None = None

    @classmethod
    def of_network(cls, graph: Graph) -> "Plant":
        slowest = (
            float(graph.demands.max()) or float(graph.visits @ [n.service.mean for n in graph.nodes]) / graph.population
        )
        flows = graph.visits / slowest if graph.is_closed else graph.flows
        return cls(
            tuple(n.fed_by(Exponential(1 / flow)) for n, flow in zip(graph.nodes, flows.tolist(), strict=True)), graph
        )

    @property
    def is_single_line(self) -> bool:
        return self.graph is None and self.stations[0].features <= _SINGLE_LINE

    @property
    def population(self) -> int:
        return (self.graph or self.stations[0]).population

    @cached_property
    def services(self) -> list[Law]:
        """By group: each class of a queue, or each station of a network."""
        return [stream.service for station in self.stations for stream in station.streams]

    @cached_property
    def gaps(self) -> list[Law | None]:
        """By group, the time between arrivals from outside."""
        return (
            [n.arrival for n in self.graph.nodes]
            if self.graph
            else [s.process.marginal for s in self.stations[0].streams]
        )

    @property
    def largest_batch(self) -> int:
        batch = self.stations[0].arrival_batch
        return batch.sizes[-1] if batch else 1

    @cached_property
    def laws(self) -> dict[tuple[int, int], Law]:
        """By purpose and group."""
        laws = {(GAPS, group): law for group, law in enumerate(self.gaps) if law}
        laws |= {(SERVICES, group): law for group, law in enumerate(self.services)}
        return laws | ({(PATIENCE, 0): patience} if (patience := self.stations[0].patience) else {})

    @cached_property
    def tick(self) -> float | None:
        """A step that divides all fixed and empirical times. Counted in it they are whole, so their ties are exact."""
        atoms = [law.atoms[0] for law in self.laws.values() if isinstance(law, Discrete)]
        return common_step(np.concatenate(atoms)) if atoms else None

    @property
    def unit(self) -> float:
        """What 1 is on the kernels' clock."""
        return self.tick or 1.0

    @cached_property
    def samplers(self) -> dict[tuple[int, int], Sampler]:
        samplers = {key: self._in_units(law) for key, law in self.laws.items()}
        if batch := self.stations[0].arrival_batch:
            samplers[BATCHES, 0] = lambda random, size: random.choice(batch.sizes, size, p=batch.probabilities)
        if self.graph or self.stations[0].discipline == "random":
            samplers[CHOICES, 0] = lambda random, size: random.random(size)
        return samplers

    def _in_units(self, law: Law) -> Sampler:
        scaled = law.scaled(1 / self.unit)
        if self.tick and isinstance(law, Discrete):
            return lambda random, size: np.rint(scaled.sample(random, size))
        return scaled.sample

    @cached_property
    def visits(self) -> float:
        return float(self.graph.visits.sum()) if self.graph else 1.0

    @cached_property
    def typical_service(self) -> float:
        return float(np.exp(np.mean(np.log([law.mean for law in self.services]))))

    @cached_property
    def seconds_per_customer(self) -> float:
        drawing = max(4e-8 + (8e-8 * law.mean_steps if isinstance(law, PhaseType) else 0) for law in self.laws.values())
        inside = max(min(station.offered_load, station.servers) for station in self.stations) + len(self.stations)
        heap = 6e-9 * np.log2(2 + inside + self.population % UNLIMITED)
        events = 1e-8 if self.is_single_line else 1.5e-7 + 5e-9 * len(self.stations[0].streams) + 2 * heap
        return float(self.visits * (drawing + heap + events))

    @cached_property
    def relaxation(self) -> float:
        """About how many arrivals it takes to forget a state."""
        if self.graph is None:
            return relaxation(self.stations[0])
        spread = max((gap.scv for gap in self.gaps if gap), default=1.0)
        limited = (replace(each, capacity=min(each.capacity, self.population)) for each in self.stations)
        each = np.array([relaxation(station, max(spread, 1)) for station in limited]) / self.graph.visits
        passing = sum(min(station.offered_load, self.population) for station in self.stations)
        return float(each.max() + passing + self.population % UNLIMITED)

    @property
    def warmup(self) -> int:
        return 100 + ceil(_RELAXATIONS_TO_WARM_UP * self.relaxation)


def relaxation(system: System, arrival_spread: float | None = None) -> float:
    """A line near the critical load forgets as a diffusion does, unless room, sources or patience cut that short.
    The servers themselves take a few service times."""
    batch = system.mean_batch * (system.service_batch.most if system.service_batch else 1)
    spread = max(_spread(stream.service) for stream in system.streams)
    variability = batch * (
        spread + (arrival_spread or max(_spread(stream.process.marginal) for stream in system.streams))
    )
    if system.population < UNLIMITED:
        offered = system.population * system.offered_load
        return (
            min(system.population, system.capacity)
            * (1 + variability)
            * max(offered / system.servers, 1) ** (system.capacity < UNLIMITED)
        )
    load, room = system.load, float(system.capacity - min(system.servers, system.capacity))
    line = 2 * variability * load / (1 - load) ** 2 if load < 1 else np.inf
    if system.capacity < UNLIMITED:
        line = min(
            line, max(load, 1) * room**2 / max(variability, 0.1), room * load / (load - 1) if load > 1 else np.inf
        )
    if system.patience:
        line = min(line, system.arrival_rate * system.patience.mean * (1 + _spread(system.patience)))
    return float(min(line, 1e15) + variability + system.offered_load * (1 + spread) / 2)


def _spread(law: Law) -> float:
    """The scv, or more where a heavy tail makes the past linger."""
    return max(law.scv, law.moment(3) / (3 * law.moment(2) * law.mean)) if law.scv > 1 else law.scv
