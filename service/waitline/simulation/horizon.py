"""A finite horizon: intervals in which a lone queue's arrival rate, servers and speed of service change."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.system import System
from waitline.model.timeline import Autoscaler


class HorizonInterval(NamedTuple):
    """One interval of a horizon. Its times and rates are in the request's unit."""

    length: float
    """The last interval may be infinite. Its time averages then run to the last event."""
    arrival_rate: float = 0.0
    """The rate of the customers of all classes. The queue's own arrivals are sped up or slowed down to this rate."""
    servers: int = 1
    """The servers at each replica. When they fall, the idle go first, and then busy ones chosen at random."""
    service_mean: float | None = None
    """The mean over all classes. While the interval lasts, all service is stretched by its ratio to the queue's own."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """What one replication runs through. It ends once every customer who arrived in `intervals` has left."""

    intervals: Sequence[HorizonInterval]
    in_system: Sequence[int] = ()
    """The number of each class who are inside at the start. They count in the time averages, but not as arrivals."""
    lead_in: Sequence[HorizonInterval] = ()
    """Intervals that are run first and not counted, to reach a steady or a repeating state."""
    after: Sequence[HorizonInterval] = ()
    """Intervals that follow, in which time is counted but arrivals are not. The last one's rates hold for ever. Without
    any, nobody arrives after the last interval."""
    autoscaler: Autoscaler | None = None
    """If given, it sets the servers from the first interval's on, and the other intervals' servers are not used."""
    is_overloaded: bool = False
    """Whether the queue grows for ever after the end, so that some of its customers may never be served."""
    recorded: int = 0
    """The number of customers in a recorded trace, all of whom must arrive before the replication ends."""

    @property
    def counted_intervals(self) -> int:
        return len(self.intervals) + len(self.after)

    @cached_property
    def all_intervals(self) -> list[HorizonInterval]:
        """Every interval in order, of which the last is infinite."""
        given = [*self.lead_in, *self.intervals, *self.after]
        endless = given[-1]._replace(length=inf, arrival_rate=given[-1].arrival_rate if self.after else 0.0)
        return given if given[-1].length == inf else [*given, endless]

    @property
    def first_servers(self) -> int:
        return self.all_intervals[0].servers

    @cached_property
    def servers_fall(self) -> bool:
        return bool(self.autoscaler) or any(two.servers < one.servers for one, two in pairwise(self.all_intervals))

    @cached_property
    def length(self) -> float:
        """The time until the last interval begins."""
        return float(sum(each.length for each in self.all_intervals[:-1]))

    @cached_property
    def customers(self) -> float:
        """The mean number of customers until the last interval begins, or the number in a recorded trace."""
        volume = sum(each.arrival_rate * each.length for each in self.all_intervals[:-1])
        return sum(self.in_system) + (self.recorded or volume)

    def may_never_end(self, queue: System) -> bool:
        """Return whether customers may be left to try again for ever, with no server or too few to fill a batch."""
        last = self.all_intervals[-1]
        needs_company = bool(queue.service_batch and queue.service_batch.least > 1 and not last.arrival_rate)
        has_servers = last.servers > 0 or self.autoscaler is not None
        return bool(queue.retry and queue.retry.never_ends) and (needs_company or not has_servers)

    def stretches(self, queue: System) -> Array:
        """Return how many times as long as usual service takes in each interval."""
        own_mean = queue.offered_load / queue.arrival_rate
        return np.array([(each.service_mean or own_mean) / own_mean for each in self.all_intervals])
