"""What a queue and a network's station share beyond servers and a line: slowdown, retries and replicas."""

from collections.abc import Iterator
from math import inf, log
from typing import Annotated, Any, Protocol, Self

from pydantic import Field, model_validator

from waitline.model.base import ABSENT, Count, Frozen, Number, Probability, label
from waitline.model.distributions import Distribution
from waitline.model.system import UNLIMITED, Balancing, Retrials
from waitline.model.units import PositiveTime

MOST_SLOWDOWN_FACTORS = 100_000
MOST_GROWTH = 1e9
"""The largest factor by which backoff may multiply a delay that has no `max_delay`."""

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


class Service(Protocol):
    """A `Queue` or a `Station`."""

    @property
    def capacity(self) -> int | None: ...
    @property
    def slowdown(self) -> tuple[float, ...] | None: ...
    @property
    def retry(self) -> Retry | None: ...
    @property
    def replicas(self) -> int | None: ...
    @property
    def balancing(self) -> Balancing | None: ...


def fan_out_conflicts(service: Service, has_patience: bool = False) -> Iterator[str]:
    """Yield a message for each field that conflicts with the balancing `all`."""
    if service.balancing == "all":
        for field, is_given in ("capacity", service.capacity), ("patience", has_patience), ("retry", service.retry):
            if is_given:
                yield (
                    f"{field} cannot go with the balancing 'all': it does not say what becomes of a customer "
                    "when only some of its tasks are lost"
                )


def idle_fields(service: Service, causes_of_loss: str, has_patience: bool = False) -> Iterator[tuple[str, str]]:
    """Yield each field that has nothing to act on, with the reason.

    Validation does not check this, because size and sweep may still supply the `replicas` or the `capacity`.
    """
    if service.replicas is None and service.balancing not in (None, "random"):
        yield "balancing", f"{service.balancing} chooses among replicas; give replicas, or leave out balancing"
    if service.retry and not (service.capacity or has_patience):
        yield "retry", f"nobody is turned away or gives up here; give {causes_of_loss}, or leave out retry"


def core_fields(service: Service, loses_customers: bool) -> dict[str, Any]:
    """Return slowdown, retries and replicas as fields of a `System` or a `core.Station`, if they have any effect."""
    found: dict[str, Any] = {}
    if service.slowdown:
        factors = list(service.slowdown)
        while len(factors) > 1 and factors[-1] == factors[-2]:
            factors.pop()
        found["slowdown"] = () if factors == [1] else tuple(factors)
    if service.retry and loses_customers:
        found["retry"] = service.retry.retrials()
    if service.replicas and service.replicas > 1:
        found |= {"replicas": service.replicas, "balancing": service.balancing or "random"}
    return found
