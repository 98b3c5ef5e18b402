"""The metrics of one station of a BCMP network, from the distribution of the number of customers there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from waitline.analytics.exact import loss, mmck, slowdown
from waitline.analytics.networks import bcmp
from waitline.analytics.solver import Solution, by_littles_law
from waitline.model.base import Array
from waitline.model.core import Model, Station, station_fields
from waitline.model.laws import Exponential, Law, mixture
from waitline.model.system import Stream, System


class Occupancy(NamedTuple):
    """The state of a station, indexed by the total number n of customers present."""

    over_time: Array
    """The probability of each n."""
    numbers: Array
    """For each class (a row), E[number of that class; n are present]."""


def station_solution(model: Model, index: int, occupancy: Occupancy) -> Solution:
    """Build the solution of a station and of each class that visits it.

    A class departs from state n + 1 at a rate proportional to its number there, over its mean service time. By level
    crossing, the same rate of its arrivals finds n.
    """
    station, inside = model.stations[index], np.arange(1.0, occupancy.over_time.size)
    visitors = {each.name: row for row, each in enumerate(model.classes) if each.visited[index]}
    services = [model.classes[row].services[index] for row in visitors.values()]
    numbers = occupancy.numbers[list(visitors.values()), 1:]
    leaving = numbers * bcmp.LoadDependent(station).speeds(inside) / inside / [[law.mean] for law in services]
    nobody_waits = station.servers >= bcmp.most_visitors(model, index)

    def part(service: Law, own_numbers: Array, own_leaving: Array) -> Solution:
        return _part(station, service, occupancy.over_time, own_numbers, own_leaving, nobody_waits)

    flows = leaving.sum(axis=1)
    pooled = services[0] if len(services) == 1 else mixture((flows / flows.sum()).tolist(), services)
    whole = part(pooled, numbers.sum(axis=0), leaving.sum(axis=0))
    if len(model.classes) == 1:
        return whole
    parts = map(part, services, numbers, leaving)
    classes = [replace(each, metrics=each.metrics | {"p_empty": None}) for each in parts]
    return replace(whole, classes=dict(zip(visitors, classes, strict=True)))


def _part(
    station: Station, service: Law, over_time: Array, numbers: Array, leaving: Array, nobody_waits: bool
) -> Solution:
    """Solve for one class, or for all, given its mean number and departure rate with 1, 2, ... present."""
    flow, inside = float(leaving.sum()), np.arange(1.0, over_time.size)
    system = System((Stream("", Exponential(1 / flow), service),), **station_fields(station))
    solution = (slowdown if station.slowdown else mmck).from_numbers(system, flow, over_time, leaving / flow)
    busy = float(numbers @ (np.minimum(inside, float(station.servers)) / inside))
    waiting = float(numbers @ (np.maximum(inside - float(station.servers), 0) / inside))
    means = by_littles_law(flow, busy, waiting)
    means["utilization"] = solution.metrics["utilization"] and busy / station.servers
    if p_wait := solution.metrics["p_wait"]:
        means["mean_wait_if_delayed"] = waiting / flow / p_wait
    solution = replace(solution, metrics=solution.metrics | means)
    if nobody_waits and not station.slowdown:
        solution = loss.with_own_service(solution, service)
    return bcmp.under_discipline(solution, station)
