"""The rates and servers of each interval."""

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
    """The birth-death process of one interval. It counts those inside, but for any who are served in overtime."""

    length: float
    arrival_rate: float
    servers: int
    service_rate: float
    abandon_rate: float
    capacity: int

    @property
    def full_rate(self) -> float:
        """Of services, when every server is busy."""
        return self.servers * self.service_rate

    def departure_rate(self, inside: float) -> float:
        return self.service_rate * min(inside, self.servers) + self.abandon_rate * max(inside - self.servers, 0)

    def departure_rates(self, inside: Array) -> Array:
        busy = np.minimum(inside, self.servers)
        return np.asarray(self.service_rate * busy + self.abandon_rate * (inside - busy))


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array is by interval. After the last nobody comes, and its servers stay until all are served."""

    lengths: Array
    arrival_rates: Array
    servers: NDArray[np.int64]
    service_rates: Array
    """Of one server. It holds for all who are in service during the interval, whenever they started."""
    abandon_rate: float = 0.0
    capacity: int = UNLIMITED

    def __len__(self) -> int:
        return self.lengths.size

    def stage(self, index: int) -> Stage:
        own = self.lengths, self.arrival_rates, self.servers, self.service_rates
        length, arrival_rate, servers, service_rate = (each.item(index) for each in own)
        return Stage(length, arrival_rate, int(servers), service_rate, self.abandon_rate, self.capacity)

    def with_servers(self, servers: NDArray[np.int64]) -> "Schedule":
        """It keeps the cached properties, none of which depends on the servers."""
        changed = copy(self)
        object.__setattr__(changed, "servers", servers)
        return changed

    @cached_property
    def edges(self) -> Array:
        """When each interval starts, and when the last ends."""
        return np.append(0.0, self.lengths.cumsum())

    @cached_property
    def fastest_service_rate(self) -> float:
        return float(self.service_rates.max())

    @cached_property
    def service_left(self) -> list[float]:
        """The mean time left of a service that is under way at the end of each interval."""
        left = [1 / float(self.service_rates[-1])]
        for length, rate in zip(self.lengths[:0:-1].tolist(), self.service_rates[:0:-1].tolist(), strict=True):
            left.append(-expm1(-rate * length) / rate + exp(-rate * length) * left[-1])
        return left[::-1]
