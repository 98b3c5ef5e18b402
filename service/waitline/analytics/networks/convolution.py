"""Closed networks in product form, by Buzen's convolution in logarithms.

Mean value analysis subtracts to find the chance of an idle station, and with many servers that loses every digit.
Here all terms are positive.
"""

from collections.abc import Iterable
from itertools import accumulate

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from waitline.analytics.exact import loss, mmck
from waitline.analytics.solver import Solution
from waitline.model.base import Array
from waitline.model.core import Model, Station
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System

_ROWS_AT_ONCE = 128


def cost(model: Model) -> Cost:
    size = model.only_class.population + 1
    widths = sum(min(station.servers, size) + 4 for station in model.stations)
    seconds = 4e-4 * len(model.stations) + 1.2e-8 * size * (2 * widths + len(model.stations) * size / 2)
    return Cost(seconds, states=size * len(model.stations), points=len(model.stations))


def solve_closed(model: Model) -> tuple[float, list[Solution]]:
    """The rate of cycles, and each station. An arrival sees the network as it is with one customer fewer."""
    customers = model.only_class
    size, work = customers.population + 1, customers.visits * [service.mean for service in customers.services]
    pace = 1 / max(float(model.demands.max()), work.sum() / customers.population)  # Keeps the logarithms small.
    weights = [
        np.append(0, np.cumsum(np.log(pace * own / np.minimum(np.arange(1, size), station.servers))))
        for station, own in zip(model.stations, work, strict=True)
    ]
    stations = list(zip(weights, model.stations, strict=True))
    before, after = _running(stations, size), _running(stations[::-1], size)[::-1]
    throughput = pace * float(np.exp(after[0][-2] - after[0][-1]))
    solutions = []
    for index, own in enumerate(weights):
        others = _convolve(before[index], after[index + 1])
        over_time, seen = _normalized(own + others[::-1]), _normalized(own[:-1] + others[-2::-1])
        flow = throughput * float(customers.visits[index])
        system = model.in_isolation(index, [Exponential(1 / flow)])
        solutions.append(_station(system, customers.population, flow, over_time, seen))
    return throughput, solutions


def _running(stations: Iterable[tuple[Array, Station]], size: int) -> list[Array]:
    """The logarithms of the normalising constants of none, one, two, ... of the stations."""
    return list(accumulate(stations, lambda so_far, pair: _add(so_far, *pair), initial=_nobody(size)))


def _nobody(size: int) -> Array:
    return np.append(0, np.full(size - 1, -np.inf))


def _add(so_far: Array, weights: Array, station: Station) -> Array:
    """Past its servers a station's weights are geometric, so that part is a running sum."""
    servers, size = station.servers, so_far.size
    if servers >= size - 1:
        return _convolve(so_far, weights)
    slope = (weights[servers + 1] - weights[servers]) * np.arange(size - servers)
    line = weights[servers] + slope + np.logaddexp.accumulate(so_far[: size - servers] - slope)
    queueing = np.append(np.full(servers, -np.inf), line)
    return np.asarray(np.logaddexp(_convolve(so_far, weights[:servers]), queueing))


def _convolve(long: Array, short: Array) -> Array:
    """As long as `long`. Both hold logarithms, and so does the result."""
    if not np.isfinite(long[1:]).any():
        return np.append(long[0] + short, np.full(long.size - short.size, -np.inf))
    short = short[np.isfinite(short)]
    windows = sliding_window_view(np.append(np.full(short.size - 1, -np.inf), long), short.size)
    sums = []
    for start in range(0, long.size, _ROWS_AT_ONCE):
        width = min(start + _ROWS_AT_ONCE, short.size)
        terms = windows[start : start + _ROWS_AT_ONCE, -width:] + short[width - 1 :: -1]
        largest = terms.max(axis=1, keepdims=True)
        sums.append(largest[:, 0] + np.log(np.exp(np.maximum(terms - largest, -100)).sum(axis=1)))
    return np.concatenate(sums)


def _normalized(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


def _station(system: System, population: int, flow: float, over_time: Array, seen: Array) -> Solution:
    solution = mmck.from_numbers(system, flow, over_time, seen)
    return loss.with_own_service(solution, system.service) if system.servers >= population else solution
