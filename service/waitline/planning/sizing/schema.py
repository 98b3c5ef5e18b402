"""The request and the answer of the size operation."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from waitline.analytics.networks import NetworkAnalysis
from waitline.model.analysis import Accuracy, Analysis
from waitline.model.base import require_one_of
from waitline.model.network import Network
from waitline.model.queue import Queue
from waitline.model.targets import Target
from waitline.model.units import Answer
from waitline.planning.common.options import PlanningOptions
from waitline.planning.common.subjects import Written
from waitline.planning.sizing.decision_variables import Find
from waitline.simulation import Simulation

MOST_TARGETS = 20


class SizeRequest(PlanningOptions):
    """How many servers, how much room, how much load or how fast a server meets my targets?"""

    queue: Queue | None = None
    """The queue. What it says of the thing to find does not matter, and it may be unstable."""
    network: Network | None = None
    """A network, in place of `queue`. In it, size finds `servers`, `arrival_rate` or `population`."""
    find: Find
    """What to find. A rate or a mean is found by stretching the distribution, which keeps its shape."""
    targets: Annotated[tuple[Target, ...], Field(max_length=MOST_TARGETS)] = ()
    """What must hold, all at once. With `costs`, the cheapest number that meets them is found, and they may be left
    out."""

    @model_validator(mode="after")
    def _check_aim(self) -> Self:
        require_one_of(self, "queue", "network")
        if not (self.targets or self.seeks_lowest_cost):
            raise ValueError("give targets; or costs, to find the cheapest number of servers, replicas or places")
        return self

    @property
    def seeks_lowest_cost(self) -> bool:
        return bool(self.queue and self.costs and self.find in ("servers", "replicas", "capacity"))

    @property
    def written(self) -> Written:
        written = self.queue or self.network
        assert written
        return written


class Sizing(Answer):
    """The value that just meets the targets."""

    find: Find
    """What was found."""
    value: int | float
    """The fewest servers or replicas, least capacity, largest arrival rate or population, or longest mean service
    that meets every target. With `costs`, the cheapest number that does. For a network's servers, their total,
    weighted by any `costs`."""
    servers: dict[str, int] | None = None
    """For a network's servers, those of each station that does not have infinitely many."""
    in_doubt: bool = False
    """Whether the bounds of an approximation leave it open that `value` misses a target, or that the next tighter
    value meets them all."""
    safe_value: int | float | None = None
    """A value that meets the targets even at the bad end of its bounds: `value` itself, unless that is in doubt. Null
    if none was found."""
    safe_servers: dict[str, int] | None = None
    """The `servers` of `safe_value`."""
    cost: float | None = None
    """With `costs`, the cost at `value`, by the time unit."""
    binding: Target | None
    """The target that decides: it fails just beyond `value`. Null if none does."""
    accuracy: Accuracy
    """`approximate` if the analysis at `value`, or that just beyond it, is."""
    solves: int
    """How many queues the search solved."""
    analysis: Analysis | NetworkAnalysis
    """The queue or the network at `value`."""
    simulation: Simulation | None = None
    """With `simulate`, the simulation at `value`."""
