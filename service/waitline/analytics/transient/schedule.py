"""The input of the transient solver: the length, rates and servers of each interval."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from math import exp, expm1
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.model.system import UNLIMITED


class Stage(NamedTuple):
    """The birth-death process of one interval.

    Its state is the number in system, without customers served in overtime.
    """

    length: float
    arrival_rate: float
    servers: int
    service_rate: float
    abandon_rate: float
    capacity: int

    @property
    def full_rate(self) -> float:
        """Return the total service rate when every server is busy."""
        return self.servers * self.service_rate

    def departure_rate(self, inside: float) -> float:
        return self.service_rate * min(inside, self.servers) + self.abandon_rate * max(inside - self.servers, 0)

    def departure_rates(self, inside: Array) -> Array:
        busy = np.minimum(inside, self.servers)
        return np.asarray(self.service_rate * busy + self.abandon_rate * (inside - busy))


@dataclass(frozen=True, eq=False)
class Schedule:
    """One array entry for each interval.

    After the last interval, nobody arrives and its servers stay until all are served.
    """

    lengths: Array
    arrival_rates: Array
    servers: NDArray[np.int64]
    service_rates: Array
    """The rate of one server. It applies to every service in progress during the interval, whenever that started."""
    abandon_rate: float = 0.0
    capacity: int = UNLIMITED

    def __len__(self) -> int:
        return self.lengths.size

    def stage(self, index: int) -> Stage:
        own = self.lengths, self.arrival_rates, self.servers, self.service_rates
        length, arrival_rate, servers, service_rate = (each.item(index) for each in own)
        return Stage(length, arrival_rate, int(servers), service_rate, self.abandon_rate, self.capacity)

    def with_servers(self, servers: NDArray[np.int64]) -> "Schedule":
        """Return a copy with other servers. It keeps the cached properties, none of which depends on the servers."""
        changed = copy(self)
        object.__setattr__(changed, "servers", servers)
        return changed

    @cached_property
    def edges(self) -> Array:
        """Return the start time of each interval, and then the end of the last."""
        return np.append(0.0, self.lengths.cumsum())

    @cached_property
    def fastest_service_rate(self) -> float:
        return float(self.service_rates.max())

    @cached_property
    def service_left(self) -> list[float]:
        """Return the mean remaining time of a service that is in progress at the end of each interval."""
        left = [1 / float(self.service_rates[-1])]
        for length, rate in zip(self.lengths[:0:-1].tolist(), self.service_rates[:0:-1].tolist(), strict=True):
            left.append(-expm1(-rate * length) / rate + exp(-rate * length) * left[-1])
        return left[::-1]
