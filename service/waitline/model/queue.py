"""These classes are the way in which a request writes a single queue. `Queue.system` converts it for the solvers."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from waitline.model.base import ABSENT, Count, Frozen, Name, Probabilities, label, normalized, require_distinct
from waitline.model.distributions import Distribution
from waitline.model.form import stand_ins
from waitline.model.processes import Arrival, MapArrivals, MmppArrivals
from waitline.model.services import Servers as Servers, StationFields, server_count as server_count
from waitline.model.system import UNLIMITED, BatchBounds, BatchSizes, Stream, System

MOST_CLASSES = 100
MOST_BATCH_SIZES = 10_000


class ArrivalBatch(Frozen):
    """The number of customers who arrive together. As many of a batch are admitted as there is capacity for."""

    sizes: Annotated[tuple[Count, ...], Field(min_length=1, max_length=MOST_BATCH_SIZES), label("Group sizes", [1, 2])]
    """The possible sizes."""
    probabilities: Annotated[Probabilities, label("Chance of each size", [0.8, 0.2])]
    """The probability of each size. The probabilities sum to 1."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.sizes) != len(self.probabilities):
            raise ValueError(f"there are {len(self.sizes)} sizes, so give {len(self.sizes)} probabilities")
        return self

    def batch_sizes(self) -> BatchSizes | None:
        """Return the distinct sizes with their probabilities, or None if every batch has one customer."""
        chances: defaultdict[int, float] = defaultdict(float)
        for size, chance in sorted(zip(self.sizes, normalized(self.probabilities).tolist(), strict=True)):
            if chance:
                chances[size] += chance
        return None if list(chances) == [1] else BatchSizes(tuple(chances), tuple(chances.values()))


class ServiceBatch(Frozen):
    """The number of customers that one server takes together. Nobody joins a service that has started."""

    min: Annotated[Count, label("Smallest batch", 1)]
    """Service starts once this many customers are waiting."""
    max: Annotated[Count, label("Largest batch", 4)]
    """The most customers that a server takes at once."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max})")
        return self

    def bounds(self) -> BatchBounds | None:
        """Return the bounds on the size of a batch, or None if every batch has one customer."""
        return BatchBounds(self.min, self.max) if self.max > 1 else None


class CustomerClass(Frozen):
    """Customers with arrivals and service times of their own."""

    name: Name
    """The name under which the answer reports this class."""
    arrival: Arrival
    """The time between this class's arrivals, or their process."""
    service: Distribution
    """This class's service time."""


class Queue(StationFields):
    """A single queue with one or more servers."""

    arrival: Arrival | None = ABSENT
    """The time between arrivals (or batches), or their process.

    With `population`, it is the time for which each source is idle.
    """
    service: Distribution | None = ABSENT
    """The service time. With `service_batch`, it is the time for a whole batch."""
    population: Annotated[Count | None, label("Population", blank="Unlimited")] = ABSENT
    """The number of sources. A source that is turned away becomes idle again. The default is unlimited."""
    patience: Annotated[Distribution | None, label("Customers give up waiting", {"type": "exponential", "mean": 5})] = (
        ABSENT
    )
    """The time that a customer waits for service to start before leaving. By default, customers wait for ever."""
    arrival_batch: Annotated[ArrivalBatch | None, label("They arrive in groups")] = ABSENT
    """The number of customers who arrive together. By default they arrive singly."""
    service_batch: Annotated[ServiceBatch | None, label("They are served in batches")] = ABSENT
    """The number of customers who are served together. By default they are served singly."""
    classes: Annotated[tuple[CustomerClass, ...], Field(min_length=1, max_length=MOST_CLASSES)] | None = ABSENT
    """Classes of customers, highest priority first, in place of `arrival` and `service`."""

    @model_validator(mode="after")
    def _check_sense(self) -> Self:
        if self.classes:
            require_distinct((each.name for each in self.classes), "class")
        for conflict in self._missing_parts(), self._conflicts():
            if reason := next(conflict, None):
                raise ValueError(reason)
        return self

    def _missing_parts(self) -> Iterator[str]:
        if self.classes and (self.arrival or self.service):
            yield "classes stand in place of arrival and service; give one or the other"
        if not self.classes and not (self.arrival and self.service):
            yield f"{'service' if self.arrival else 'arrival'} is missing; give arrival and service, or classes"
        if not self.classes and self.discipline in ("priority", "preemptive_priority"):
            yield f"the discipline {self.discipline} needs classes to rank"

    def _conflicts(self) -> Iterator[str]:
        if self.capacity and self.servers != "infinite" and self.capacity < self.servers:
            yield f"capacity counts those in service too, so it must be at least servers ({self.servers})"
        if self.population and self.classes and len(self.classes) > 1:
            yield "population cannot go with classes: it does not say how many sources each class has"
        if self.population and isinstance(arrival := (self.classes or [self])[0].arrival, MmppArrivals | MapArrivals):
            yield f"population cannot go with {arrival.type} arrivals: give a distribution for a source's idle time"
        if self.population and self.arrival_batch and self.arrival_batch.batch_sizes():
            yield "population cannot go with arrival_batch: each source is one customer"
        if self.patience and self.discipline == "processor_sharing":
            yield "patience cannot go with processor_sharing: service starts at once, so nobody waits for it"
        if self.service_batch and self.service_batch.bounds():
            yield from self._batch_conflicts(self.service_batch)
        yield from self._fan_out_conflicts(self.patience is not None)

    def _batch_conflicts(self, batch: ServiceBatch) -> Iterator[str]:
        if self.classes and len(self.classes) > 1:
            yield "service_batch cannot go with classes: a mixed batch has no one service time"
        if self.discipline == "processor_sharing":
            yield "service_batch cannot go with processor_sharing, which serves everybody at once"
        if batch.min > min(self.capacity or UNLIMITED, self.population or UNLIMITED):
            yield "service_batch.min is above the capacity or the population, so service would never start"
        if self.slowdown:
            yield "slowdown cannot go with service_batch: it does not say whether a batch counts as one in service"
        if self.capacity and self.retry and self.retry.never_ends and not self.population:
            yield (
                "endless retries cannot go with service_batch and capacity, which leave it unknown whether the "
                "servers keep up; give retry a max_attempts"
            )
        queues = 1 if self.balancing == "all" else self.replicas or 1
        if self.population and self.population <= (batch.min - 1) * queues:
            yield "the population could be spread over the replicas with none reaching service_batch.min"

    def system(self) -> System:
        """Return this queue as solvers see it, leaving out whatever has no effect.

        A `balancing` or a `retry` that has nothing to act on is refused.
        """
        self._require_effect("queue", "a capacity or patience", self.patience is not None)
        if self.arrival and self.service:
            streams: tuple[Stream, ...] = (Stream("", self.arrival.law(), self.service.law()),)
        else:
            streams = tuple(Stream(each.name, each.arrival.law(), each.service.law()) for each in self.classes or ())
        population, batch = self.population or UNLIMITED, self.service_batch.bounds() if self.service_batch else None
        return System(
            streams,
            population=population,
            arrival_batch=self.arrival_batch.batch_sizes() if self.arrival_batch else None,
            service_batch=batch,
            **self._effective_fields(population, len(streams), self.patience, has_batches=batch is not None),
        )

    def stand_ins(self) -> dict[str, str]:
        """Describe the distribution that is assumed for each field given only by its moments or its percentiles."""
        forms: dict[str, Frozen | None] = {"arrival": self.arrival, "service": self.service, "patience": self.patience}
        if self.retry:
            forms["retry.delay"] = self.retry.delay
        for index, each in enumerate(self.classes or ()):
            forms |= {f"classes.{index}.arrival": each.arrival, f"classes.{index}.service": each.service}
        return stand_ins(forms)
