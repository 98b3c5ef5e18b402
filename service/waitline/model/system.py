"""A single queue as its solvers see it: the one-station case of `core.Model`, written flat."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import floor, inf
from typing import Literal, NamedTuple

from waitline.model.arrivals import ArrivalProcess, Renewal
from waitline.model.errors import UnstableError
from waitline.model.laws import Deterministic, Law

UNLIMITED = 2**62
"""Infinite servers, unlimited room or an unlimited population. It fits a 64-bit integer."""

CRITICAL_LOAD = 1 - 1e-12
"""A load that is 1 but for rounding, such as 49 * (1 / 49), counts as 1."""

Discipline = Literal["fcfs", "lcfs", "random", "processor_sharing", "priority", "preemptive_priority"]
Balancing = Literal["random", "round_robin", "shortest_queue", "two_choices", "all"]
Feature = Literal[
    "many_servers",
    "infinite_servers",
    "capacity",
    "population",
    "patience",
    "arrival_batch",
    "service_batch",
    "classes",
    "correlated_arrivals",
    "overloaded_class",
    "slowdown",
    "retry",
    "replicas",
    "routing",
    "lcfs",
    "random",
    "processor_sharing",
    "priority",
    "preemptive_priority",
]


class Stream(NamedTuple):
    """One class of customers. In a queue without classes, the only stream has the empty name."""

    name: str
    arrival: Law | ArrivalProcess
    """A distribution stands for the renewal process with that interarrival time."""
    service: Law

    @property
    def process(self) -> ArrivalProcess:
        return Renewal(self.arrival) if isinstance(self.arrival, Law) else self.arrival

    @property
    def is_renewal(self) -> bool:
        return isinstance(self.arrival, Law | Renewal)


class BatchSizes(NamedTuple):
    """How many arrive together: distinct sizes, rising, each with a positive probability."""

    sizes: tuple[int, ...]
    probabilities: tuple[float, ...]

    @property
    def mean(self) -> float:
        return sum(size * probability for size, probability in zip(self.sizes, self.probabilities, strict=True))


class BatchBounds(NamedTuple):
    """How many are served together."""

    least: int
    most: int


class Retrials(NamedTuple):
    """How customers who were turned away or gave up come again."""

    probability: float
    delay: Law
    """Before the second attempt."""
    max_attempts: int = UNLIMITED
    """The first attempt included."""
    backoff: float = 1.0
    """The delay before each later attempt is drawn from `delay` and multiplied by this once more..."""
    max_delay: float = inf
    """...and then cut off at this."""

    @property
    def never_ends(self) -> bool:
        """Whether everybody tries until served."""
        return self.probability == 1 and self.max_attempts == UNLIMITED


@dataclass(frozen=True)
class System:
    """A queueing system. `Queue.system()` leaves out whatever has no effect, such as batches of one."""

    streams: tuple[Stream, ...]
    servers: int = 1
    capacity: int = UNLIMITED
    population: int = UNLIMITED
    patience: Law | None = None
    arrival_batch: BatchSizes | None = None
    service_batch: BatchBounds | None = None
    discipline: Discipline = "fcfs"
    slowdown: tuple[float, ...] = ()
    """With n in service at one replica, work goes 1 / the nth factor as fast. The last factor holds beyond."""
    retry: Retrials | None = None
    replicas: int = 1
    """Copies, each with its own line, `servers` and `capacity`. The streams are those of all together."""
    balancing: Balancing = "random"

    @classmethod
    def of(cls, arrival: Law, service: Law, servers: int = 1, capacity: int = UNLIMITED) -> "System":
        """G/G/c/K, first come first served."""
        return cls((Stream("", arrival, service),), servers, capacity)

    @property
    def arrival(self) -> Law:
        """The interarrival time, where there is one class and its arrivals are a renewal process."""
        (stream,) = self.streams
        if isinstance(stream.arrival, Law):
            return stream.arrival
        if not stream.is_renewal:
            raise TypeError("correlated arrivals are not described by one distribution")
        return stream.arrival.marginal

    @property
    def service(self) -> Law:
        """The service time, where there is one class."""
        (stream,) = self.streams
        return stream.service

    @cached_property
    def features(self) -> frozenset[Feature]:
        """Every way in which this differs from G/G/1, first come first served."""
        present: dict[Feature, bool] = {
            "many_servers": 1 < self.servers < UNLIMITED,
            "infinite_servers": self.servers == UNLIMITED,
            "capacity": self.capacity < UNLIMITED,
            "population": self.population < UNLIMITED,
            "patience": self.patience is not None,
            "arrival_batch": self.arrival_batch is not None,
            "service_batch": self.service_batch is not None,
            "classes": len(self.streams) > 1,
            "correlated_arrivals": not all(stream.is_renewal for stream in self.streams),
            "overloaded_class": 0 < self.stable_classes < len(self.streams),
            "slowdown": bool(self.slowdown),
            "retry": self.retry is not None,
            "replicas": self.replicas > 1,
        }
        if self.discipline != "fcfs":
            present[self.discipline] = True
        return frozenset([feature for feature, is_present in present.items() if is_present])

    @property
    def mean_batch(self) -> float:
        return self.arrival_batch.mean if self.arrival_batch else 1.0

    @property
    def arrival_rate(self) -> float:
        """Customers per time unit over all classes; with a population, of one idle source."""
        return self.mean_batch * sum([1 / stream.arrival.mean for stream in self.streams])

    @property
    def offered_load(self) -> float:
        """Arrival rate times mean service over all classes; with a population, of one idle source."""
        return self.mean_batch * sum([stream.service.mean / stream.arrival.mean for stream in self.streams])

    @property
    def load(self) -> float:
        """The offered load as a share of what the servers can do with full batches."""
        return self.offered_load / (self.servers * (self.service_batch.most if self.service_batch else 1))

    @property
    def limits_itself(self) -> bool:
        """Whether the number inside stays bounded at any load."""
        return min(self.capacity, self.population) < UNLIMITED or self.patience is not None or self.servers == UNLIMITED

    @property
    def is_deterministic(self) -> bool:
        """Whether nothing in it is random, so that it keeps up even at a load of exactly 1."""
        fixed_batch = self.arrival_batch is None or len(self.arrival_batch.sizes) == 1
        laws = [law for stream in self.streams for law in (stream.arrival, stream.service)]
        return fixed_batch and all(isinstance(law, Deterministic) for law in laws)

    is_clockwork = is_deterministic
    """Its released name."""

    @property
    def fewest_stable_servers(self) -> int:
        """The fewest servers that keep up when everybody waits."""
        needed = self.offered_load / (self.service_batch.most if self.service_batch else 1)
        return floor(needed * CRITICAL_LOAD if self.is_deterministic else needed / CRITICAL_LOAD) + 1

    @property
    def is_stable(self) -> bool:
        return self.load < CRITICAL_LOAD or self.limits_itself or self.servers >= self.fewest_stable_servers

    @property
    def stable_classes(self) -> int:
        """How many classes, from the first on, have a steady state. Under priority, some may while others do not."""
        count = len(self.streams)
        if self.is_stable:
            return count
        if self.discipline not in ("priority", "preemptive_priority"):
            return 0
        return sum(replace(self, streams=self.streams[:first]).is_stable for first in range(1, count))

    def require_stable(self) -> None:
        """Raise `UnstableError`, with the load and the fewest servers that would do, if the line grows for ever."""
        if not self.is_stable:
            fewest = self.fewest_stable_servers
            raise UnstableError(
                f"The load per server is {self.load:.6g}, so the queue grows without bound. Use at least {fewest} "
                "servers, lower the arrival rate or the service time, or give a capacity or patience.",
                load=self.load,
                min_servers=fewest,
            )

    @property
    def kendall(self) -> str:
        """Kendall's notation: arrivals/service/servers, then /room and /sources, +patience and the discipline."""
        arrival = _shared_symbol([stream.arrival.symbol for stream in self.streams])
        service = _shared_symbol([stream.service.symbol for stream in self.streams])
        if batch := self.arrival_batch:
            arrival += f"[{batch.sizes[0] if len(batch.sizes) == 1 else 'X'}]"
        if bounds := self.service_batch:
            service += f"[{bounds.most}]" if bounds.least == bounds.most else f"[{bounds.least},{bounds.most}]"
        sizes = [self.servers, self.capacity, self.population]
        while len(sizes) > 1 and sizes[-1] == UNLIMITED:
            sizes.pop()
        name = "/".join([arrival, service, *["inf" if size == UNLIMITED else str(size) for size in sizes]])
        if self.patience:
            name += f"+{self.patience.symbol}"
        return name if self.discipline == "fcfs" else f"{name} {self.discipline}"


def _shared_symbol(symbols: list[str]) -> str:
    return symbols[0] if len(set(symbols)) == 1 else "G"
