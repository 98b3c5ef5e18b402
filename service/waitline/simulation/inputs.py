"""A model's random inputs: one stream of numbers for each purpose of each class at each station."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from waitline.model.arrivals import ArrivalProcess, Renewal
from waitline.model.base import Array, reached
from waitline.model.core import CustomerClass, Model
from waitline.model.laws import Discrete, Law
from waitline.model.system import UNLIMITED, BatchSizes
from waitline.numerics.grids import common_step
from waitline.simulation.inversion import fast_sample

MOST_TABULATED = 32
"""With more streams of times, making the tables would take longer than they save."""
UNVISITED = 1e-50
"""A class whose visits to a station are below this never comes there."""

Draw = Callable[[int], Array]
"""Gives the next so many numbers of a stream."""
Sampler = Callable[[np.random.Generator], Draw]
"""Starts a stream on a generator."""


class Purpose(IntEnum):
    """What a stream is for. The numbers are part of its seed."""

    INTERARRIVAL = 0
    SERVICE = 1
    PATIENCE = 2
    BATCH_SIZE = 3
    CHOICE = 4
    """Uniform numbers, for routing, service in random order and the choice of who works overtime."""
    BALANCING = 5
    RETRY_CHOICE = 6
    RETRY_DELAY = 7


class StreamKey(NamedTuple):
    purpose: Purpose
    cell: int = 0
    """`station * classes + class`, and so the class in a lone queue. A stream that all share has 0."""


class Cell(NamedTuple):
    """One class at one station that it can reach."""

    number: int
    station: int
    rank: int
    customers: CustomerClass


@dataclass(frozen=True, eq=False)
class Inputs:
    """A model with its streams, on the kernels' clock. Build it once for all the runs of a model."""

    model: Model
    saturated: bool = False
    """The last class of a lone priority queue is a backlog that never runs out, whatever its arrivals are.
    Only its throughput and its use of the servers mean anything."""
    given: Mapping[StreamKey, Array] = field(default_factory=dict)
    """Numbers to use, over and over, in place of a stream's draws. With any, the clock's unit is 1."""
    tabulated: bool = True
    """Draw by `inversion` where that is faster. Simulate does not, so that a seed keeps its numbers."""

    @cached_property
    def cells(self) -> list[Cell]:
        classes, found = self.model.classes, []
        for rank, each in enumerate(classes):
            starts = each.visits > UNVISITED if each.is_closed else each.entering > 0
            visited = np.flatnonzero(reached(each.routing, starts) | starts).tolist()
            found += [Cell(station * len(classes) + rank, station, rank, each) for station in visited]
        return sorted(found, key=lambda cell: cell.number)

    def key(self, purpose: Purpose, cell: Cell) -> StreamKey:
        """The classes of a lone queue share all streams but those of their arrivals and services."""
        is_shared = purpose == Purpose.CHOICE or (self.model.is_queue and purpose > Purpose.SERVICE)
        return StreamKey(purpose, 0 if is_shared else cell.number)

    def is_backlog(self, cell: Cell) -> bool:
        return self.saturated and cell.rank == len(self.model.classes) - 1

    def population(self, cell: Cell) -> int:
        """How many of its class there are; 0 if they come from outside. A backlog has one in line for each server."""
        return 2 * self.model.stations[0].servers if self.is_backlog(cell) else cell.customers.population % UNLIMITED

    @cached_property
    def times(self) -> dict[StreamKey, Law | ArrivalProcess]:
        """What each stream of times is drawn from, in the request's unit. Renewal arrivals stand as their law."""
        found: dict[StreamKey, Law | ArrivalProcess] = {}
        for cell in self.cells:
            arrivals = None if self.is_backlog(cell) else cell.customers.arrivals[cell.station]
            retry = self.model.stations[cell.station].retry
            sources = {
                Purpose.INTERARRIVAL: arrivals.interarrival if isinstance(arrivals, Renewal) else arrivals,
                Purpose.SERVICE: cell.customers.services[cell.station],
                Purpose.PATIENCE: cell.customers.patience,
                Purpose.RETRY_DELAY: retry.delay if retry else None,
            }
            found |= {self.key(purpose, cell): source for purpose, source in sources.items() if source}
        return found

    @cached_property
    def services(self) -> list[Law]:
        return [cell.customers.services[cell.station] for cell in self.cells]

    @cached_property
    def typical_service(self) -> float:
        return float(np.exp(np.mean(np.log([law.mean for law in self.services]))))

    @property
    def largest_batch(self) -> int:
        return max(each.arrival_batch.sizes[-1] if each.arrival_batch else 1 for each in self.model.classes)

    @property
    def most_tasks(self) -> int:
        """How many replicas one customer can take at once."""
        return max(each.replicas if each.balancing == "all" else 1 for each in self.model.stations)

    @cached_property
    def has_ties(self) -> bool:
        """Whether two events can fall on one instant."""
        return bool(self.given) or any(isinstance(each, Law) and each.atoms[0].size for each in self.times.values())

    @cached_property
    def tick(self) -> float | None:
        """A step that divides all fixed and empirical times. Counted in it they are whole, so their ties are exact."""
        atoms = [source.atoms[0] for source in self.times.values() if isinstance(source, Discrete)]
        return common_step(np.concatenate(atoms)) if atoms and not self.given else None

    @property
    def unit(self) -> float:
        """What 1 is on the kernels' clock."""
        return self.tick or 1.0

    @cached_property
    def samplers(self) -> dict[StreamKey, Sampler]:
        samplers = {key: self._on_the_clock(source) for key, source in self.times.items()}
        for cell in self.cells:
            station, batch = self.model.stations[cell.station], cell.customers.arrival_batch
            if batch and self.key(Purpose.INTERARRIVAL, cell) in self.times:
                samplers[self.key(Purpose.BATCH_SIZE, cell)] = partial(_batch_sizes, batch)
            needs_uniforms = {
                Purpose.CHOICE: not self.model.is_queue or station.discipline == "random",
                Purpose.BALANCING: station.replicas > 1 and station.balancing not in ("round_robin", "all"),
                Purpose.RETRY_CHOICE: station.retry is not None,
            }
            samplers |= {self.key(purpose, cell): uniforms for purpose, needs in needs_uniforms.items() if needs}
        return samplers | {key: partial(_repeated, numbers) for key, numbers in self.given.items()}

    def _on_the_clock(self, source: Law | ArrivalProcess) -> Sampler:
        if isinstance(source, ArrivalProcess):
            return partial(_correlated, source, self.unit)
        scaled = source.scaled(1 / self.unit)
        if self.tick and isinstance(source, Discrete):
            return lambda random: lambda size: np.rint(scaled.sample(random, size))
        sample = fast_sample(scaled) if self.tabulated and len(self.times) <= MOST_TABULATED else scaled.sample
        return lambda random: partial(sample, random)


def uniforms(random: np.random.Generator) -> Draw:
    return random.random


def _correlated(process: ArrivalProcess, unit: float, random: np.random.Generator) -> Draw:
    """`scaled` changes a process's load and keeps the lengths of its bursts, so it is no change of unit."""
    draw = process.sampler(random)
    return lambda size: draw(size) / unit


def _batch_sizes(batch: BatchSizes, random: np.random.Generator) -> Draw:
    return lambda size: random.choice(batch.sizes, size, p=batch.probabilities).astype(np.float64)


def _repeated(numbers: Array, _: np.random.Generator) -> Draw:
    used = 0

    def draw(size: int) -> Array:
        nonlocal used
        used += size
        return numbers[np.arange(used - size, used) % numbers.size]

    return draw
