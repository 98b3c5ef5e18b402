"""Finds the metrics that a heavy-tailed service time makes infinite, or too slow to estimate."""

from collections.abc import Iterator, Sequence
from math import floor, inf, isfinite, log

import numpy as np

from waitline.model.laws import Law
from waitline.model.system import UNLIMITED, System

_MEANS = ("mean_wait", "mean_wait_if_delayed", "mean_wait_if_served", "mean_sojourn", "mean_in_queue", "mean_in_system")
_VARIANCES = ("var_wait", "var_sojourn")
_MOST_UNSEEN = {1: 0.01, 2: 0.01, 3: 0.05}
"""For each order, the share of a service time's moment that may lie beyond the longest time that a run draws."""


def tail_index(law: Law) -> float:
    """Return the order from which the moments are infinite, or infinity if the first three are all finite."""
    if isfinite(law.moment(3)):
        return inf
    near, far = law.tail(law.mean * np.array([1e12, 1e13]))
    return round(log(near / far, 10), 6)


def infinite_metrics(system: System, class_index: int | None = None) -> frozenset[str]:
    """Return the metrics of a queue, or of one class in it, whose true value is infinite.

    With unlimited capacity and s spare servers (the servers less the whole part of the load), the rth moment
    of the wait is finite just if the service time's of order 1 + r / s is. With a finite capacity and c servers,
    only a few wait through each long service, and the order is 1 + (r - 1) / c.
    """
    own = system.streams if class_index is None else system.streams[class_index : class_index + 1]
    is_preemptive = class_index is not None and system.discipline == "preemptive_priority"
    ahead = system.streams[: (class_index or 0) + 1] if is_preemptive else system.streams
    own_index, index = (min(tail_index(stream.service) for stream in streams) for streams in (own, ahead))
    found = {"var_sojourn"} if own_index <= 2 else set[str]()
    if index == inf or system.servers >= min(system.capacity, system.population):
        return frozenset(found)
    is_levelled = system.replicas > 1 and system.balancing in ("shortest_queue", "two_choices")
    servers = system.servers * (system.replicas if is_levelled else 1)
    order = 1 + system.servers * (index - 1)
    if system.discipline == "processor_sharing":
        order = own_index
    elif min(system.capacity, system.population) == UNLIMITED:
        order = min(order, max(servers - floor(system.load * servers), 1) * (index - 1))
    if system.patience:
        order = max(order, 1) + tail_index(system.patience)
    return frozenset(found.union(_MEANS * (order <= 1), _VARIANCES * (order <= 2)))


def underestimated_metrics(system: System, customers: float) -> frozenset[str]:
    """Return the metrics that depend on service times too rare for so many customers, so that most runs fall short.

    An unlimited queue's mean wait depends on the service time's second moment, and its variance on the third.
    """
    is_long = not system.limits_itself and system.discipline != "processor_sharing"
    by_order = {1: _MEANS, 2: _MEANS, 3: _VARIANCES} if is_long else {1: _MEANS, 2: _VARIANCES}
    found = set[str]()
    for stream in system.streams:
        if stream.service.tail_decay_rate == 0 or stream.service.scv > 2:
            draws = customers * stream.process.rate * system.mean_batch / system.arrival_rate
            for order, share in zip(by_order, _unseen_shares(stream.service, draws, list(by_order)), strict=True):
                found.update(by_order[order] * (share > _MOST_UNSEEN[order]))
    return frozenset(found)


def _unseen_shares(law: Law, draws: float, orders: Sequence[int]) -> Iterator[float]:
    """Yield the share of each moment that lies beyond the time which one draw in so many passes."""
    longest = max(law.quantile(1 - 1 / min(max(draws, 2), 1e12)), 1e-9 * law.mean)
    times = np.geomspace(longest, 1e8 * max(longest, law.mean), 200)
    tail = law.tail(times)
    for order in orders:
        moment = law.moment(order)
        yield float(np.trapezoid(order * times**order * tail, np.log(times))) / moment if isfinite(moment) else 1.0
