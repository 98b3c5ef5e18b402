"""The request of a timeline: a queue whose load and servers change from interval to interval."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator
from pydantic.json_schema import SkipJsonSchema

from waitline.model.analysis import MOST_PERCENTILES, SolveBy
from waitline.model.base import (
    ABSENT,
    SHARE,
    WHOLE,
    Count,
    CountOrZero,
    Frozen,
    Name,
    Number,
    normalized,
    require_one_of,
)
from waitline.model.distributions import Distribution, ExponentialDistribution
from waitline.model.queue import MOST_CLASSES, CustomerClass, Queue
from waitline.model.system import System
from waitline.model.units import PositiveTime, RateOrZero, Request, Time

MOST_PERCENTILE = 99.999
LEAST_REPLICATIONS = 20

Label = Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)]
Volume = Annotated[Number, Field(ge=0, le=1e12)]


class TimelineClass(Frozen):
    """Customers with service times of their own."""

    name: Name
    """The name under which rows report this class."""
    share: Annotated[Number, Field(ge=1e-9, le=1e9), SHARE]
    """Its part of each interval's arrivals, in proportion to the other classes' shares."""
    service: Distribution
    """This class's service time."""


class TimelineQueue(Queue):
    """A queue without `arrival` or `population`: the intervals give its arrivals."""

    arrival: SkipJsonSchema[Any] = ABSENT
    population: SkipJsonSchema[Any] = ABSENT
    classes: Annotated[tuple[TimelineClass, ...], Field(min_length=1, max_length=MOST_CLASSES)] | None = ABSENT  # type: ignore[assignment]
    """Classes of customers, highest priority first, in place of `service`."""

    def _missing_parts(self) -> Iterator[str]:
        for field in "arrival", "population":
            if getattr(self, field) is not None:
                yield f"leave out {field}: here arrivals are Poisson, by each interval's volume or arrival_rate"
        if bool(self.classes) == bool(self.service):
            yield "give either service or classes"
        if not self.classes and self.discipline in ("priority", "preemptive_priority"):
            yield f"the discipline {self.discipline} needs classes to rank"

    def with_arrivals(self) -> Queue:
        """With one Poisson arrival per time unit, and no servers, so that all that acts on those who wait is kept."""
        fields: dict[str, Any] = dict(self) | {"arrival": ExponentialDistribution(type="exponential", rate=1.0)}
        if self.classes:
            shares = normalized(each.share for each in self.classes).tolist()
            fields["arrival"], fields["classes"] = (
                None,
                tuple(
                    CustomerClass(
                        name=each.name,
                        arrival=ExponentialDistribution(type="exponential", rate=share),
                        service=each.service,
                    )
                    for each, share in zip(self.classes, shares, strict=True)
                ),
            )
        return Queue.model_construct(**fields | {"servers": 0})

    def system(self) -> System:
        return self.with_arrivals().system()

    def stand_ins(self) -> dict[str, str]:
        return self.with_arrivals().stand_ins()


class TimelineInterval(Frozen):
    """A stretch of time with steady Poisson arrivals and a fixed number of servers."""

    label: Label = ""
    """Any text, such as `09:30`. Its row repeats it."""
    volume: Volume | None = None
    """The mean number of customers who arrive in it. Give this or `arrival_rate`."""
    arrival_rate: RateOrZero | None = None
    """The rate at which they arrive."""
    length: PositiveTime | None = None
    """How long it lasts, if not `interval_length`."""
    servers: CountOrZero | None = None
    """The servers on duty, at each replica, if not the queue's."""
    service_mean: PositiveTime | None = None
    """The mean service time, if not the queue's. All service goes at this pace while the interval lasts, that of
    customers who came earlier too."""

    @model_validator(mode="after")
    def _check_arrivals(self) -> Self:
        require_one_of(self, "volume", "arrival_rate")
        return self


class InitialBacklog(Frozen):
    """Customers who are there at the start."""

    in_system: CountOrZero
    """How many, with those in service. They count in the numbers inside, but are nobody's arrivals."""


def _one_complaint(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError:
        raise ValueError(
            """must be 'empty', 'steady', 'repeating', or a whole number as {"in_system": 500}"""
        ) from None


Start = Annotated[Literal["empty", "steady", "repeating"] | InitialBacklog, WrapValidator(_one_complaint)]


class Autoscaler(Frozen):
    """Every period, it asks for the servers that would have met its target on average over that period."""

    period: PositiveTime = Field(examples=["15s"])
    """The time between its decisions."""
    target_utilization: Annotated[Number, Field(ge=0.001, le=1, examples=[0.7]), SHARE] | None = None
    """The share of the servers that should be busy. Give this or `target_in_system`."""
    target_in_system: Annotated[Number, Field(ge=0.001, le=1e9)] | None = None
    """The number that should be inside for each server, waiting or in service."""
    min_servers: CountOrZero = 1
    """The fewest servers. With 0, the last one goes once nobody was inside for a period."""
    max_servers: Count | None = None
    """The most servers. Unlimited if left out."""
    startup_delay: Time = 0
    """From asking for a server until it works."""
    scale_down_delay: Time = 0
    """It keeps the most servers that it has asked for over this time."""
    tolerance: Annotated[Number, Field(ge=0, lt=1), SHARE] = 0
    """It changes nothing while the measure is within this share of its target."""

    @model_validator(mode="after")
    def _check_sense(self) -> Self:
        require_one_of(self, "target_utilization", "target_in_system")
        if self.max_servers is not None and self.min_servers > self.max_servers:
            raise ValueError(f"min_servers ({self.min_servers}) is above max_servers ({self.max_servers})")
        if self.target_utilization and self.target_utilization * (1 + self.tolerance) >= 1:
            raise ValueError(
                "utilization never passes 1, so servers would never be added; "
                "keep target_utilization * (1 + tolerance) below 1"
            )
        return self


class Replications(Frozen):
    """How often to simulate the whole timeline, and on which random numbers."""

    replications: Annotated[int, Field(strict=True, ge=LEAST_REPLICATIONS, le=10**9), WHOLE] | None = None
    """Independent runs through all the intervals. If left out, they follow from `customers`."""
    customers: Annotated[int, Field(strict=True, ge=1, le=10**15), WHOLE] | None = None
    """Run until about so many have come in all, and at least 20 times. If both are left out, a million, but from 100
    to 10,000 times."""
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**64), WHOLE] | None = None
    """The same seed gives the same numbers. One is drawn, and returned, if left out."""
    confidence: Annotated[Number, Field(ge=0.5, le=0.999999)] = 0.95
    """The confidence of the bounds."""

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.replications and self.customers:
            raise ValueError("give replications or customers, not both")
        return self


class TimelineOptions(Request):
    """All but the queue and its intervals."""

    start: Start = "empty"
    """`empty`; `{"in_system": 500}`; `steady`, the first interval's steady state; or `repeating`, the state that the
    intervals settle into when run again and again."""
    after: Literal["closed", "continues"] = "closed"
    """What follows the last interval. With `closed`, nobody arrives any more, and its servers stay until the queue is
    empty. With `continues`, its arrivals and its servers go on for ever."""
    answer_within: Time | None = None
    """The threshold of `service_level`."""
    percentiles: Annotated[
        tuple[Annotated[Number, Field(ge=0.001, le=MOST_PERCENTILE)], ...], Field(max_length=MOST_PERCENTILES)
    ] = ()
    """Percentiles of the wait and the sojourn: `95` gives `wait_p95` and `sojourn_p95`."""
    cleared_below: Annotated[Number, Field(ge=0.001, le=1e12)] | None = None
    """The backlog has cleared when the mean number waiting is down to this. If left out, it is one more than is usual
    for the interval at hand."""
    solve_by: SolveBy = "auto"
    """`auto` is exact where that is possible within the limits, and is otherwise a short simulation. `exact` and
    `formula` never simulate."""
    simulate: Replications | None = None
    """Simulate at this length, whatever the queue."""
    autoscaler: Autoscaler | None = None
    """Sets the servers, from the queue's on, in place of the intervals. It is always simulated."""

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.simulate and self.solve_by != "auto":
            raise ValueError(f"solve_by {self.solve_by!r} never simulates; leave out either solve_by or simulate")
        return self


class TimelineRequest(TimelineOptions):
    """How does this queue behave as its load and its servers change?"""

    queue: TimelineQueue
    """The queue, without `arrival`."""
    interval_length: PositiveTime | None = Field(default=None, examples=["30min"])
    """How long each interval lasts, unless it has its own `length`."""
    intervals: Annotated[tuple[TimelineInterval, ...], Field(min_length=1)]
    """The intervals, in order of time. The field `after` says what follows the last one."""
