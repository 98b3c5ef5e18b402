"""Closed and mixed product-form networks, by approximate mean value analysis (Schweitzer, 1979).

An arriving customer is assumed to see the time-average queue, less its own share of it. That gives a fixed point, which
is found by damped iteration. At a station with several servers, Erlang C gives the probability that all are busy.

The method gives only means, and has no limit on size. It is exact far below and far above the population at which the
bottleneck saturates, and least accurate near it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from waitline.analytics.approximate.errors import ErrorFactors
from waitline.analytics.formulas.erlang_b_c import erlang_c
from waitline.analytics.networks import bcmp
from waitline.analytics.networks.trips import end_to_end, reporting_seconds
from waitline.analytics.solver import MetricValues, Solution, Solver, Wanted, by_littles_law
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED

NOTE = (
    "Approximate mean value analysis. The bounds are its errors against exact solutions, which are largest near the "
    "population at which the bottleneck saturates."
)

_MOST_ROUNDS = 5000
_SETTLED = 1e-6
_WAITS = ErrorFactors(mean_wait=1.5, var_wait=1, p_wait=1, tail=1)
_THROUGHPUT = 1.04


class MeanValues(NamedTuple):
    throughputs: Array
    """The throughput of each class."""
    waiting: Array
    """The mean number waiting, by class and station."""


def works(model: Model) -> Array:
    """Return the service demand by class and station: the total service time per customer or per cycle."""
    return np.array([each.visited * each.visits * [law.mean for law in each.services] for each in model.classes])


def mean_values(model: Model, tolerance: float = _SETTLED) -> MeanValues:
    """Iterate to the fixed point. A station with slowdown is given the speed that it has under overload."""
    work = works(model) * [each.saturated_slowdown for each in model.isolated]
    servers = np.array([min(station.servers, 10**9) for station in model.stations], np.float64)
    is_closed = np.array([each.is_closed for each in model.classes])
    sizes = np.array([each.population for each in model.classes], np.float64)
    throughputs = np.where(is_closed, 0.0, [each.entering.sum() for each in model.classes])
    spare = 1 - throughputs @ work / servers
    waiting, own = np.zeros(work.shape), (is_closed / sizes)[:, None]
    for _ in range(_MOST_ROUNDS):
        busy = throughputs[:, None] * work
        seen_busy = np.clip(busy.sum(axis=0) - own * busy, 1e-300, servers * (1 - 1e-12))
        all_busy = erlang_c(servers + 0 * seen_busy, seen_busy)[0]
        # The open classes' queue is proportional to the wait, and solving for it divides by `spare`.
        stretch = (waiting[is_closed].sum(axis=0) - own * waiting + all_busy) / servers / spare
        rates = np.where(is_closed, sizes / (work * (1 + stretch)).sum(axis=1), throughputs)
        lines = rates[:, None] * work * stretch
        if max((abs(rates - throughputs) / rates).max(), (abs(lines - waiting) / (lines + 1e-3)).max()) <= tolerance:
            break
        throughputs, waiting = (throughputs + rates) / 2, (waiting + lines) / 2
    return MeanValues(rates, lines)


def _metrics(servers: int, flow: float, busy: float, waiting: float) -> MetricValues:
    utilization = min(busy / servers, 1.0) if servers < UNLIMITED else None
    shares: MetricValues = {"utilization": utilization, "p_block": 0.0, "p_abandon": 0.0}
    return {"offered_load": busy, "throughput": flow} | shares | by_littles_law(flow, busy, waiting)


def _bounds(metrics: MetricValues, name: str, value: float) -> tuple[float, float]:
    if name in ("throughput", "utilization", "offered_load"):
        return value / _THROUGHPUT, value * _THROUGHPUT
    low, high = _WAITS.bounds(metrics, name, value)
    return (low / _THROUGHPUT, high * _THROUGHPUT) if name == "mean_in_system" else (low, high)


def solve(model: Model) -> Solution:
    throughputs, waiting = mean_values(model)
    flows = throughputs[:, None] * [each.visited * each.visits for each in model.classes]
    table, stations = np.array([flows, throughputs[:, None] * works(model), waiting]), {}
    for index, station in enumerate(model.stations):
        classes = {
            each.name: Solution(_metrics(station.servers, *table[:, row, index].tolist()), bounds=_bounds)
            for row, each in enumerate(model.classes)
            if each.visited[index] and len(model.classes) > 1
        }
        whole = _metrics(station.servers, *table[:, :, index].sum(axis=1).tolist())
        stations[station.name] = Solution(whole, classes=classes, bounds=_bounds)
    solution = end_to_end(model, stations, throughputs.tolist())
    classes = {name: replace(each, bounds=_bounds) for name, each in solution.classes.items()}
    return replace(solution, classes=classes, approximation=NOTE, bounds=_bounds)


def cost(model: Model, wanted: Wanted) -> Cost:
    rounds, cells = min(50 + 10 * model.population**0.5, _MOST_ROUNDS), len(model.classes) * len(model.stations)
    return Cost(reporting_seconds(model) + rounds * (1e-4 + 5e-7 * cells), points=len(model.stations))


SOLVER = Solver[Model](
    name="Approximate mean value analysis",
    models="Closed or mixed, with product form but no slowdown",
    accuracy="approximate",
    outputs="means",
    size_limit="none",
    features=bcmp.FEATURES | {"classes", "population"},
    accepts=lambda model: model.population > 0 and bcmp.has_product_form(model),
    cost=cost,
    solve=solve,
    has_tails=lambda model: False,
)
