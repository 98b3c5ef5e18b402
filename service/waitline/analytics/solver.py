"""What a solver declares, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeAlias

import numpy as np
from typing_extensions import TypeVar

from waitline.model.analysis import Accuracy
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.laws import Law
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, Feature, System
from waitline.numerics.curve import Curve

Subject: TypeAlias = System | Model
"""A lone queue, or a network."""
SubjectT = TypeVar("SubjectT", bound=Subject, default=System)

MetricValues: TypeAlias = dict[str, float | None]
BoundsOf: TypeAlias = Callable[[MetricValues, str, float], tuple[float, float]]
"""From a solution's metrics, and the name and value of one that is reported, the ends of its 95% interval."""


@dataclass(frozen=True)
class Solution:
    """A solved queue. Whatever is dear is a function, called only if asked for; None is what the method cannot give."""

    metrics: MetricValues
    """Named as in `model.metrics`; most solvers get them from `usual_metrics`. An unbounded one is `inf`."""
    wait: Curve | None = None
    sojourn: Curve | None = None
    sojourn_with: Callable[[Law], Curve] | None = None
    """The sojourn of a customer with this service time, for classes that share one wait."""
    service_level: Callable[[float], float | None] | None = None
    """Needed only under abandonment, sharing or preemption; otherwise it follows from `wait` and `p_block`."""
    in_system: Callable[[int], Array] | None = None
    """P(N = 0), ..., P(N = max_n) over time."""
    in_system_at_arrival: Callable[[int], Array] | None = None
    explain: Callable[[int], dict[str, Any]] | None = None
    """Fields of `model.analysis.Explanation` other than `stability`, with lists from 0 to max_n."""
    classes: Mapping[str, "Solution"] = field(default_factory=dict)
    approximation: str | None = None
    """What was assumed and how far off it can be. A solution without this is called exact."""
    warnings: tuple[str, ...] = ()
    bounds: BoundsOf | None = None
    """Every approximation has them, for each class too."""
    customers: int = 0
    """How many were simulated for it."""
    stations: Mapping[str, "Solution"] = field(default_factory=dict)
    """In a network, each station per visit, with its own classes. The rest is then from end to end."""

    def started_within(self, time: float) -> float | None:
        """The service level, if the method can give it."""
        if self.service_level:
            return self.service_level(time)
        p_block = self.metrics["p_block"]
        if self.wait is None or p_block is None or self.metrics["p_abandon"]:
            return None
        return (1 - p_block) * (1 - float(self.wait.tail(np.array([time]))[0]))


class Wanted(NamedTuple):
    """How much beyond the plain metrics will be asked of a solution."""

    tail_points: int = 0
    """Evaluations of a tail, those of the searches for percentiles included."""
    max_n: int = 0
    """The length of the distributions of the number in the system."""
    explain: bool = False


@dataclass(frozen=True)
class Solver(Generic[SubjectT]):
    """A method and the queues that it takes. The words are its row in the manual and in the service's capabilities."""

    name: str
    models: str
    accuracy: Accuracy
    outputs: str
    size_limit: str
    features: frozenset[Feature]
    """What it understands beyond G/G/1. It is never shown a queue with any other feature."""
    accepts: Callable[[SubjectT], bool]
    """Whether the families fit, and the size is within `size_limit`."""
    cost: Callable[[SubjectT, Wanted], Cost]
    solve: Callable[[SubjectT], Solution]
    """Given only systems that it accepts, which are stable unless it declares `overloaded_class`."""
    has_tails: Callable[[SubjectT], bool] = lambda system: True
    """Whether it gives the distributions of the wait and the sojourn, for every class."""

    def takes(self, system: SubjectT, features: frozenset[Feature]) -> bool:
        return features <= self.features and self.accepts(system)


def usual_metrics(
    system: System,
    *,
    p_empty: float | None,
    p_wait: float | None,
    mean_wait: float,
    var_wait: float | None,
    p_block: float = 0.0,
    p_admit: float | None = None,
    arrival_rate: float | None = None,
) -> MetricValues:
    """Every metric from these few, by Little's law, for one class served singly with nobody abandoning.

    The variance of the sojourn takes a customer's wait and service to be independent. Give `p_admit` where
    1 - p_block would cancel, and `arrival_rate` where it depends on the state, as with a population.
    """
    service = system.service
    arriving = system.arrival_rate if arrival_rate is None else arrival_rate
    admitted = arriving * (1 - p_block if p_admit is None else p_admit)
    return {
        "offered_load": arriving * service.mean,
        "utilization": admitted * service.mean / system.servers if system.servers < UNLIMITED else None,
        "throughput": admitted,
        "p_empty": p_empty,
        "p_block": p_block,
        "p_abandon": 0.0,
        "p_wait": p_wait,
        "mean_wait": mean_wait,
        "var_wait": var_wait,
        "mean_wait_if_delayed": mean_wait / p_wait if p_wait else None,
        "mean_wait_if_served": mean_wait,
        "mean_sojourn": mean_wait + service.mean,
        "var_sojourn": None if var_wait is None else var_wait + service.variance,
        "mean_in_queue": admitted * mean_wait,
        "mean_in_system": admitted * (mean_wait + service.mean),
    }


def by_littles_law(throughput: float, in_service: float, waiting: float) -> MetricValues:
    times = dict.fromkeys(["mean_wait", "mean_wait_if_served"], waiting / throughput)
    inside = in_service + waiting
    return {**times, "mean_sojourn": inside / throughput, "mean_in_queue": waiting, "mean_in_system": inside}
