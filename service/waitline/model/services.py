"""`StationFields` declares, once, the fields that a queue, a network's station and a timeline's queue share.

A field that is added there appears in all three. It describes the servers and their queue, whoever the customers are.
"""

from collections.abc import Iterator
from math import inf, log
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import ConfigDict, Field, model_validator

from waitline.model.base import ABSENT, Count, Frozen, Number, Probability, label, one_message
from waitline.model.disciplines import ANY_SPELLING
from waitline.model.distributions import Distribution
from waitline.model.errors import InvalidRequestError
from waitline.model.system import UNLIMITED, Balancing, Discipline, Retrials
from waitline.model.units import PositiveTime

MOST_SLOWDOWN_FACTORS = 100_000
MOST_GROWTH = 1e9
"""The largest factor by which backoff may multiply a delay that has no `max_delay`."""

_SERVICES = "Replicas, slowdown, retries"
_DISCIPLINES: dict[Discipline, str] = {
    "fcfs": "First come, first served",
    "lcfs": "Last come, first served",
    "random": "At random",
    "processor_sharing": "All at once, sharing the servers",
    "priority": "By class priority",
    "preemptive_priority": "By class priority, interrupting",
}
_BALANCINGS: dict[Balancing, str] = {
    "random": "At random",
    "round_robin": "In turn (round robin)",
    "shortest_queue": "To the shortest queue",
    "two_choices": "To the shorter of two",
    "all": "A task to every replica",
}

Servers = Annotated[
    Count | Literal["infinite"], one_message("must be a whole number from 1 to 1,000,000,000, or 'infinite'")
]
Slowdown = Annotated[
    tuple[Annotated[Number, Field(ge=1e-6, le=1e6)], ...], Field(min_length=1, max_length=MOST_SLOWDOWN_FACTORS)
]


class Retry(Frozen):
    """The way in which a customer who is turned away, or who gives up, tries again."""

    probability: Annotated[Probability, label("Chance of trying again", 0.8)]
    """The probability of trying again after each failed attempt."""
    delay: Annotated[Distribution, label("Delay", {"type": "exponential", "mean": 5})]
    """The time until the next attempt."""
    max_attempts: Annotated[Count | None, label("Most attempts", blank="Unlimited")] = ABSENT
    """The most attempts by one customer, including the first. The default is unlimited."""
    backoff: Annotated[Number, Field(ge=1, le=1000), label("Backoff factor")] = 1
    """The second delay is multiplied by this factor, the third by its square, and so on."""
    max_delay: Annotated[PositiveTime | None, label("Longest delay", blank="None")] = ABSENT
    """The longest delay. A delay that would be longer is cut to this."""

    @model_validator(mode="after")
    def _check_growth(self) -> Self:
        growth = ((self.max_attempts or UNLIMITED) - 2) * log(self.backoff)
        if self.max_delay is None and self.probability * self.backoff >= 1 and growth > log(MOST_GROWTH):
            raise ValueError(
                "with this backoff the delays outgrow the chance of another attempt, so their mean may be infinite; "
                f"give max_delay, or a max_attempts of at most {2 + int(log(MOST_GROWTH) / log(self.backoff))}"
            )
        return self

    @property
    def never_ends(self) -> bool:
        """Return whether every customer tries until served."""
        return self.probability == 1 and self.max_attempts is None

    def retrials(self) -> Retrials | None:
        """Return the retrials as solvers see them, or None if nobody tries again."""
        if self.probability == 0 or self.max_attempts == 1:
            return None
        attempts = self.max_attempts or UNLIMITED
        return Retrials(self.probability, self.delay.law(), attempts, float(self.backoff), self.max_delay or inf)


def server_count(servers: int | Literal["infinite"]) -> int:
    return UNLIMITED if servers == "infinite" else servers


def _in_reading_order(schema: dict[str, Any]) -> None:
    """Order the fields for the API reference and the workbench. Pydantic would list the inherited ones first."""
    fields, leading = schema["properties"], ("name", "arrival", "service", "servers", "capacity")
    own = [name for name in fields if name not in StationFields.model_fields]
    schema["properties"] = {name: fields[name] for name in (*leading, *own, *fields) if name in fields}


class StationFields(Frozen):
    """The servers of a queue or a station, and the rules of its queue."""

    model_config = ConfigDict(json_schema_extra=_in_reading_order)

    servers: Servers = 1
    """The number of servers: a whole number, or `infinite`."""
    capacity: Annotated[Count | None, label("Room for all inside", blank="Unlimited")] = ABSENT
    """The most customers in the system, including those in service. The default is unlimited."""
    discipline: Annotated[Discipline, ANY_SPELLING, label("Order of service", labels=_DISCIPLINES)] = "fcfs"
    """The order of service. Priorities follow the order of the classes. Preempted service resumes where it stopped."""
    slowdown: Annotated[
        Slowdown | None, label("Slowdown with 1, 2, 3… in service", blank="None", section=_SERVICES)
    ] = ABSENT
    """With n customers in service at one replica, service is slower by the nth factor. The last factor holds beyond."""
    retry: Annotated[Retry | None, label("Those who fail try again", section=_SERVICES)] = ABSENT
    """The way in which a customer who is turned away or gives up tries again. By default, nobody does."""
    replicas: Annotated[Count | None, label("Replicas", blank="One", section=_SERVICES)] = ABSENT
    """The number of copies that share the arrivals, each with its own queue, `servers` and `capacity`."""
    balancing: Annotated[Balancing | None, label("Balancing", labels=_BALANCINGS, section=_SERVICES)] = ABSENT
    """The rule that sends a customer to a replica. The default is `random`. With `all`, each replica gets a task of its
    own, and the customer leaves when the last is done."""

    def _fan_out_conflicts(self, has_patience: bool = False) -> Iterator[str]:
        """Yield a message for each field that conflicts with the balancing `all`."""
        for field, is_given in ("capacity", self.capacity), ("patience", has_patience), ("retry", self.retry):
            if is_given and self.balancing == "all":
                yield (
                    f"{field} cannot go with the balancing 'all': it does not say what becomes of a customer "
                    "when only some of its tasks are lost"
                )

    def _require_effect(self, path: str, causes_of_loss: str, has_patience: bool = False) -> None:
        """Refuse a field that has nothing to act on. `path` is the place of these fields in the request.

        Validation does not check this, because size and sweep may still supply the `replicas` or the `capacity`.
        """
        if self.replicas is None and self.balancing not in (None, "random"):
            reason = f"{self.balancing} chooses among replicas; give replicas, or leave out balancing"
            raise InvalidRequestError.at(f"{path}.balancing", reason)
        if self.retry and not (self.capacity or has_patience):
            reason = f"nobody is turned away or gives up here; give {causes_of_loss}, or leave out retry"
            raise InvalidRequestError.at(f"{path}.retry", reason)

    def _effective_fields(
        self, population: float, classes: int, patience: Distribution | None = None, has_batches: bool = False
    ) -> dict[str, Any]:
        """Return these fields for a `System` or a `core.Station`, leaving out those that have no effect.

        `population` is the most customers who can ever be here at once, and `classes` the number of their classes.
        """
        servers = server_count(self.servers)
        capacity = self.capacity if self.capacity and self.capacity < population else UNLIMITED
        found: dict[str, Any] = {"servers": servers, "capacity": capacity}
        some_wait = has_batches or servers < min(capacity, population)
        if some_wait and (classes > 1 or "priority" not in self.discipline):
            found["discipline"] = self.discipline
        if some_wait and patience:
            found["patience"] = patience.law()
        if self.slowdown:
            factors = list(self.slowdown)
            while len(factors) > 1 and factors[-1] == factors[-2]:
                factors.pop()
            found["slowdown"] = () if factors == [1] else tuple(factors)
        if self.retry and (capacity < UNLIMITED or "patience" in found):
            found["retry"] = self.retry.retrials()
        if self.replicas and self.replicas > 1:
            found |= {"replicas": self.replicas, "balancing": self.balancing or "random"}
        return found


class Service(Protocol):
    """The released type of a `Queue` or a `Station`. New code uses `StationFields`."""

    capacity: int | None
    slowdown: tuple[float, ...] | None
    retry: Retry | None
    replicas: int | None
    balancing: Balancing | None
