"""The answer of replay."""

from typing import Literal

from waitline.model.analysis import Accuracy
from waitline.model.base import Frozen
from waitline.model.metrics import Metrics
from waitline.model.targets import Target
from waitline.model.units import Answer


class ReplayedCustomers(Frozen):
    """Each customer, in the order given. Null for one who was turned away."""

    wait: list[float | None]
    """The time until its service started, or until it gave up."""
    departure: list[float | None]
    """When it left, on the trace's clock; with `speedup`, on one that agrees with that at the first arrival."""
    served: list[bool] | None = None
    """With `patience`, whether it was served."""
    line: list[int] | None = None
    """In a file, its line."""


class ReplayedInterval(Frozen):
    """Shares and waits are of those who arrive in it, and are null if nobody does."""

    start: float
    """When it begins, on the clock of `departure`."""
    label: str | None
    """In a trace of timestamps, the one at which it begins: in UTC, if they have zones."""
    length: float
    """How long it lasts in the replay."""
    volume: int
    """Its arrivals."""
    p_block: float | None = None
    """The share who are turned away."""
    p_abandon: float | None = None
    """The share who give up."""
    service_level: float | None = None
    """The share whose service starts within `answer_within`."""
    p_wait: float | None = None
    """The share of the admitted who wait at all."""
    mean_wait: float | None = None
    """Their mean wait."""
    wait_p95: float | None = None
    """The 95th percentile of their waits."""
    max_wait: float | None = None
    """The longest of them."""
    mean_in_queue: float
    """The number waiting, averaged over it."""
    max_in_queue: int
    """The most who wait at one moment."""
    mean_in_system: float
    """The number inside, averaged over it."""
    mean_servers: float | None
    """The servers at work, averaged over it. Null if they are infinite."""
    utilization: float | None
    """The share of their time that is busy."""


class ReplaySummary(Answer):
    """What a trace did, over all its customers."""

    metrics: Metrics
    """Time averages run from the first arrival to the last departure."""
    accuracy: Accuracy = "exact"
    """`exact` for facts about the trace. `approximate` if anything was drawn at random: another `seed` differs."""
    servers: int | Literal["infinite"] | None = None
    """As given; or with `targets`, the fewest that meet them. Null where they change."""
    binding: Target | None = None
    """With `targets`, the one that a server fewer misses most."""
    mean_servers: float | None = None
    """The servers at work, averaged over time."""
    server_hours: float | None = None
    """On duty, in hours whatever the `time_unit`. Null with infinite servers."""
    starting_server_hours: float | None = None
    """With an autoscaler, the further hours of servers that are starting up."""
    over_time: list[ReplayedInterval] = []  # noqa: RUF012
    """Waits and numbers from the first arrival to the last departure, ready to plot."""


class Replay(ReplaySummary):
    """What the trace did. Unless something was drawn, these are facts about it, not estimates."""

    customers: ReplayedCustomers
    """Each customer's wait and departure."""
