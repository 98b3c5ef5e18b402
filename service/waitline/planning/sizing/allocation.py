"""The allocations of servers to the stations of a network.

Marginal analysis orders the servers that could be added by the waiting that each saves in M/M/c, divided by its price.
Along that order the total number of servers is a single variable, which the usual search can find. `allocation_search`
then looks for cheaper allocations off that path.
"""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import ceil, inf, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.formulas.erlang_b_c import erlang_c
from waitline.model.core import Model
from waitline.model.errors import InvalidRequestError, TooCostlyError
from waitline.model.laws import Exponential
from waitline.model.network import Network
from waitline.model.system import UNLIMITED
from waitline.planning.sizing.decision_variables import DecisionVariable, count_variable
from waitline.simulation.flows import stations_in_isolation

Allocation = tuple[int, ...]
"""The servers of each station that does not have infinitely many."""

_MOST_STEPS = 200_000
_MOST_LISTED = 20_000
_MOST_LISTED_STATIONS = 50
_CHEAPER = 1 - 1e-12


def with_count(allocation: Allocation, index: int, count: int) -> Allocation:
    return (*allocation[:index], count, *allocation[index + 1 :])


class _Tier(NamedTuple):
    """A station whose number of servers is to be chosen."""

    position: int
    price: float
    """The price of one more server at each of its replicas."""
    load: float
    """The load of each replica in erlangs. For a closed class, it is the load if nobody waited."""
    weight: float
    """The factor that turns the number waiting in one M/M/c queue into an estimate for the whole station."""
    least: int
    most: int

    def waiting(self, servers: int) -> float:
        """Estimate the number waiting with this many servers. An overload counts as worse than any wait."""
        if servers <= self.load * (1 + 1e-9):
            return 1e12 * self.load / servers
        return self.weight * float(erlang_c(float(servers), self.load)[0]) * self.load / (servers - self.load)


@dataclass(frozen=True)
class Allocations:
    network: Network
    prices: Mapping[str, float]

    @cached_property
    def tiers(self) -> list[_Tier]:
        sized = [each.servers != "infinite" for each in self.network.stations]
        if not any(sized):
            raise InvalidRequestError.at("find", "every station has infinite servers")
        ample = self._with_servers(
            {at: each.capacity or 10**6 for at, each in enumerate(self.network.stations) if sized[at]}
        )
        tiers = []
        for at, (written, system) in enumerate(zip(self.network.stations, stations_in_isolation(ample), strict=True)):
            if not sized[at]:
                continue
            flows = np.maximum(ample.open_flows[:, at], 1e-100).tolist()
            opened = ample.in_isolation(at, [Exponential(1 / flow) for flow in flows])
            least = 1 if written.capacity else opened.fewest_stable_servers
            load, open_load = (each.load * each.saturated_servers for each in (system, opened))
            load = min(load, ample.population + open_load)
            most = max(ceil(load + 8 * sqrt(load) + 10), len(system.slowdown))
            most = max(min(most, written.capacity or UNLIMITED), least)
            spread = max(min(stream.service.scv, 100) for stream in system.streams)
            price = self.prices.get(written.name, 1.0) * system.replicas
            tiers.append(_Tier(at, price, load, system.replicas * (1 + spread), least, most))
        return tiers

    def _with_servers(self, servers: Mapping[int, int]) -> Model:
        """Return the model with these servers. A station whose capacity equals its servers keeps them equal."""
        stations = list(self.network.stations)
        for at, count in servers.items():
            room = {"capacity": count} if stations[at].capacity == stations[at].servers else {}
            stations[at] = stations[at].model_copy(update={"servers": count} | room)
        return self.network.model_copy(update={"stations": tuple(stations)}).core_model()

    def model_at(self, allocation: Allocation) -> Model:
        return self._with_servers({tier.position: count for tier, count in zip(self.tiers, allocation, strict=True)})

    def by_name(self, allocation: Allocation) -> dict[str, int]:
        names = (self.network.stations[tier.position].name for tier in self.tiers)
        return dict(zip(names, allocation, strict=True))

    def price(self, allocation: Allocation) -> float:
        return sum(tier.price * count for tier, count in zip(self.tiers, allocation, strict=True))

    def additions(self, start: Allocation) -> Iterator[int]:
        """Yield the index of the tier that gets each further server, in the order of marginal analysis."""

        def entry(index: int, count: int) -> tuple[float, int, int]:
            tier = self.tiers[index]
            change = (tier.waiting(count + 1) - tier.waiting(count)) / tier.price if count < tier.most else inf
            return change, index, count

        heap = sorted(entry(index, count) for index, count in enumerate(start))
        while heap[0][0] < inf:
            _, index, count = heap[0]
            heapq.heapreplace(heap, entry(index, count + 1))
            yield index

    @cached_property
    def least(self) -> Allocation:
        return tuple(tier.least for tier in self.tiers)

    @cached_property
    def _order(self) -> list[int]:
        if sum(tier.most - tier.least for tier in self.tiers) > _MOST_STEPS:
            raise TooCostlyError(f"A network can be sized over at most {_MOST_STEPS:,} servers.")
        return list(self.additions(self.least))

    def with_total(self, total: float) -> Allocation:
        added = np.bincount(self._order[: int(total) - sum(self.least)], minlength=len(self.tiers))
        return tuple((self.least + added).tolist())

    @cached_property
    def variable(self) -> DecisionVariable:
        """Return the total number of servers, along the order of marginal analysis, as a decision variable."""
        usual = sum(min(max(ceil(tier.load + sqrt(tier.load) / 2), tier.least), tier.most) for tier in self.tiers)
        span = sum(self.least), usual, sum(self.least) + len(self._order)
        end = "the fewest servers that keep up"
        return count_variable("servers", lambda total: self.model_at(self.with_total(total)), span, end)

    def in_order_of_price(self, best: Allocation | None) -> Iterator[Allocation]:
        """Yield every allocation, the cheapest first, or only those that are cheaper than `best`."""
        limit, heap = self.price(best) * _CHEAPER if best else inf, list[tuple[float, int, Allocation]]()
        order = sorted(range(len(self.tiers)), key=lambda index: self.tiers[index].price)

        def consider(base: Allocation, place: int) -> None:
            """Queue one more server at the tier in this place of `order`. Places never fall, so nothing repeats."""
            if place < len(order) and (price := self.price(base) + self.tiers[order[place]].price) < limit:
                heapq.heappush(heap, (price, place, base))

        if self.price(self.least) < limit:
            yield self.least
            consider(self.least, 0)
        while heap:
            _, place, base = heapq.heappop(heap)
            consider(base, place + 1)
            if base[index := order[place]] < self.tiers[index].most:
                yield (allocation := with_count(base, index, base[index] + 1))
                consider(allocation, place)

    def _cheaper(self, lows: Allocation, money: float) -> Iterator[Allocation]:
        """Yield the allocations from `lows` up that cost at most `money` more. The last tier gets all that is left."""
        tier, low = self.tiers[len(self.tiers) - len(lows)], lows[0]
        most = min(int(money / tier.price), tier.most - low)
        if len(lows) == 1:
            yield (low + most,)
            return
        for more in range(most + 1):
            yield from ((low + more, *rest) for rest in self._cheaper(lows[1:], money - more * tier.price))

    def cheaper_than(self, best: Allocation, lows: Allocation) -> list[Allocation] | None:
        """List the allocations from `lows` up that cost less than `best`, least waiting first.

        Return None if there are too many to list.
        """
        if (money := self.price(best) * _CHEAPER - self.price(lows)) < 0:
            return []
        if (
            len(lows) > _MOST_LISTED_STATIONS
            or len(found := list(islice(self._cheaper(lows, money), _MOST_LISTED))) == _MOST_LISTED
        ):
            return None
        waits = [
            {count: tier.waiting(count) for count in set(counts)}
            for tier, counts in zip(self.tiers, zip(*found, strict=True), strict=True)
        ]
        return sorted(found, key=lambda each: sum(wait[count] for wait, count in zip(waits, each, strict=True)))
