"""Open, closed and mixed BCMP networks with several classes, by the convolution algorithm of Buzen (1973).

Exact mean value analysis subtracts to find the probability of an idle station, which loses every digit with many
servers. Convolution adds only positive terms. Scaling each class by its approximate throughput keeps them within the
range of a float. The open classes are summed out at each station, where they only change the weight of each number of
closed customers.

The work grows with the product of the closed classes' populations, which may be at most `_MOST_POINTS`. There are no
end-to-end distributions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import ceil, log2, prod, sqrt

import numpy as np
from scipy import special

from waitline.analytics.networks import amva, bcmp
from waitline.analytics.networks.bcmp_stations import Occupancy, station_solution
from waitline.analytics.networks.trips import end_to_end, reporting_seconds
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.limits import Cost
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.lattice import Lattice

_MOST_POINTS = 20_000_000
_NEGLIGIBLE = -660.0
"""The log of the smallest weight, relative to the largest, that a float can safely hold."""
_LEAST_CONSTANT = 1e-200


@dataclass(frozen=True)
class _Station:
    """One station's factor in the product form.

    Loads are in erlangs by class, and the closed ones have an arbitrary scale.
    """

    rates: bcmp.LoadDependent
    open_loads: Array
    closed_loads: Array
    population: int

    @property
    def shares(self) -> Array:
        return self.closed_loads / (self.closed_loads.sum() or 1)

    @cached_property
    def _spare_speed(self) -> float:
        """Return the speed at saturation, less the load of the open classes."""
        return float(self.rates.speeds(np.array([float(self.rates.saturation)]))[0] - self.open_loads.sum())

    @property
    def ratio(self) -> float:
        """Return the ratio of successive weights beyond saturation."""
        return float(self.closed_loads.sum()) / self._spare_speed

    @cached_property
    def open_counts(self) -> int:
        """Return how many values of the number of open customers are not negligible."""
        if not (load := float(self.open_loads.sum())):
            return 1
        slowed = load * max(self.rates.station.slowdown or (1,))
        delayed = slowed + 12 * sqrt(slowed) + 40 + len(self.rates.station.slowdown)
        line = (self.population + 12 * sqrt(self.population + 1) + 45) * (1 + load / self._spare_speed)
        return ceil(delayed + (line if self.rates.saturation < delayed + self.population else 0))

    @cached_property
    def _joint(self) -> Array:
        """Return the log weight of k closed customers (a row) together with j open customers (a column)."""
        closed, opened = np.arange(self.population + 1)[:, None], np.arange(self.open_counts)
        orders = special.gammaln(closed + opened + 1) - special.gammaln(closed + 1) - special.gammaln(opened + 1)
        loads = special.xlogy(closed, self.closed_loads.sum()) + special.xlogy(opened, self.open_loads.sum())
        return np.asarray(orders + loads + self.rates.log_weights(self.population + self.open_counts)[closed + opened])

    @cached_property
    def log_weights(self) -> Array:
        """Return the log weight of each number of closed customers, shifted so that the largest is 0."""
        logs = special.logsumexp(self._joint, axis=1)
        return np.asarray(logs - logs.max())

    def multiplied(self, lattice: Lattice, series: Array) -> Array:
        """Convolve a series with this station's factor. The geometric weights beyond saturation take a single pass."""
        last = int(np.flatnonzero(self.log_weights > _NEGLIGIBLE)[-1])
        is_geometric = self.rates.saturation <= last
        weights = np.exp(self.log_weights[: min(last, self.rates.saturation - 1) + 1])
        return lattice.times(series, self.shares, weights, self.ratio if is_geometric else 0.0)

    def occupancy(self, lattice: Lattice, others: Array, is_closed: Array) -> Occupancy:
        """Return this station's occupancy, given the convolution of all the other stations."""
        *by_class, chances = parts = lattice.split_of_last(others, self.shares, self.log_weights)
        if not (total := float(chances.sum())) > _LEAST_CONSTANT:
            raise LostAccuracyError("its normalizing constant is too small for a float")
        given = np.exp(self._joint - special.logsumexp(self._joint, axis=1, keepdims=True).clip(min=-1e300))
        inside = np.add.outer(np.arange(self.population + 1), np.arange(self.open_counts)).ravel()
        *closed, over_time = (np.bincount(inside, (each[:, None] * given).ravel()) / total for each in parts)
        opened = np.bincount(inside, (chances[:, None] * given * np.arange(self.open_counts)).ravel()) / total
        numbers = np.outer(self.open_loads / (self.open_loads.sum() or 1), opened)
        numbers[is_closed] = np.reshape(closed, (len(by_class), over_time.size))
        return Occupancy(over_time, numbers)


def _stations(model: Model, throughputs: Array) -> list[_Station]:
    is_closed = np.array([each.is_closed for each in model.classes])
    loads = throughputs[:, None] * amva.works(model)
    return [
        _Station(bcmp.LoadDependent(station), own * ~is_closed, own[is_closed], model.population)
        for station, own in zip(model.stations, loads.T, strict=True)
    ]


def _lattice(model: Model) -> Lattice:
    return Lattice(tuple(each.population for each in model.classes if each.is_closed))


def _without_each(lattice: Lattice, stations: list[_Station], outside: Array) -> Iterator[Array]:
    """Yield, for each station, `outside` convolved with all the other stations.

    Bisection needs n log n convolutions.
    """
    if len(stations) == 1:
        yield outside
        return
    halves = stations[: len(stations) // 2], stations[len(stations) // 2 :]
    for own, other in halves, halves[::-1]:
        yield from _without_each(
            lattice, own, reduce(lambda so_far, each: each.multiplied(lattice, so_far), other, outside)
        )


def solve(model: Model) -> Solution:
    lattice, is_closed = _lattice(model), np.array([each.is_closed for each in model.classes])
    throughputs = amva.mean_values(model, tolerance=1 / (model.population + 30)).throughputs
    overload = max(each.ratio for each in _stations(model, throughputs))
    factors, stations = _stations(model, throughputs / np.where(is_closed, max(overload, 1), 1)), {}
    for index, (factor, others) in enumerate(zip(factors, _without_each(lattice, factors, lattice.one()), strict=True)):
        stations[model.stations[index].name] = station_solution(
            model, index, factor.occupancy(lattice, others, is_closed)
        )
    for row, each in enumerate(model.classes):
        if each.is_closed:
            entry = stations[model.stations[each.entry].name]
            throughputs[row] = entry.classes.get(each.name, entry).metrics["throughput"]
    solution = end_to_end(model, stations, throughputs.tolist())
    inside = [solution.classes.get(each.name, solution).metrics["mean_in_system"] or 0.0 for each in model.classes]
    if any(
        each.is_closed and abs(found / each.population - 1) > 1e-9
        for each, found in zip(model.classes, inside, strict=True)
    ):
        raise LostAccuracyError("the stations' numbers do not add up to the population")
    p_empty = 0.0 if model.population else prod(each.metrics["p_empty"] or 0.0 for each in stations.values())
    return replace(solution, metrics=solution.metrics | {"p_empty": p_empty})


def cost(model: Model, wanted: Wanted) -> Cost:
    lattice, count = _lattice(model), len(model.stations)
    if lattice.size > _MOST_POINTS:
        return Cost(states=lattice.size)
    factors = _stations(model, np.array([each.entering.sum() for each in model.classes]))
    passes = sum(min(each.rates.saturation, model.population) + 2 for each in factors) * log2(count + 1) + 6 * count
    joint = [(model.population + 1) * each.open_counts for each in factors]
    seconds = 1.3e-9 * (len(lattice.degrees) + 1) * lattice.size * passes + 1e-8 * (len(model.classes) + 8) * sum(joint)
    seconds += len(model.classes) * count * (3e-4 + 1e-4 * wanted.tail_points) + amva.cost(model, wanted).seconds
    states = max(lattice.size, *joint)
    return Cost(reporting_seconds(model) + seconds, states=states, points=count)


SOLVER = Solver[Model](
    name="Convolution of the product form",
    models="Open, closed or mixed, with any classes and product form; slowed stations too",
    accuracy="exact",
    outputs="as Jackson's, for each class too; no tails of the sojourn at a slowed station",
    size_limit="20,000,000 combinations of the closed classes' numbers",
    features=bcmp.FEATURES | {"classes", "population", "slowdown"},
    accepts=lambda model: bcmp.has_product_form(model) and cost(model, Wanted()).states <= _MOST_POINTS,
    cost=cost,
    solve=solve,
    has_tails=lambda model: False,
)
