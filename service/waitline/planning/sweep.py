"""The sweep operation: one queue at many values of its fields, at once or in shards."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, pairwise, zip_longest
from math import ceil, sqrt
from statistics import fmean
from typing import Annotated

from pydantic import Field

from waitline.model.analysis import Options
from waitline.model.base import Json
from waitline.model.errors import NoSolverError, TooCostlyError, WaitlineError
from waitline.model.limits import Cost, Limits
from waitline.model.queue import Queue
from waitline.model.units import Answer
from waitline.model.work import Round, Sharded
from waitline.planning import closed_forms
from waitline.planning.axes import Vary
from waitline.planning.budget import SECONDS_PER_SOLVE, Budget, solving_seconds, table_cost
from waitline.planning.columns import Columns, MetricColumns, chosen_columns
from waitline.planning.fields import SCALE, UTILIZATION
from waitline.planning.grid import Combine, Grid, Point
from waitline.planning.rows import STATUS_COLUMNS, Row, record_failure, record_solution, summary
from waitline.planning.simulated_rows import record_simulation, simulated_columns, simulating_cost
from waitline.simulation import RunSettings, with_seed

MOST_FIELDS = 20
SHARD_SECONDS = 1.0

_ACHIEVED_UTILIZATION = "achieved_utilization"
_POINTS_SAMPLED = 24
_STRETCHES = 50
_GOLDEN = (sqrt(5) - 1) / 2


class SweepRequest(Options):
    """What if these inputs vary?"""

    queue: Queue
    """The queue, as it is wherever nothing varies."""
    vary: Annotated[tuple[Vary, ...], Field(min_length=1, max_length=MOST_FIELDS)]
    """The fields that vary."""
    combine: Combine = "grid"
    """`grid` takes every combination, the last field fastest. `zip` takes the first values together, and so on."""
    metrics: MetricColumns | None = None
    """The metrics of each row, percentiles such as `wait_p95` included. All of them if left out."""
    simulate: RunSettings | None = None
    """As a job, simulate each point too, all on the same random numbers. Each metric gains the columns `_estimate`,
    `_low`, `_high`, `_exact` and `_relative_error`."""


class Sweep(Answer):
    """The queue at each point."""

    fields: list[str]
    """The columns of the varied fields."""
    metrics: list[str]
    """The columns of the metrics. Where `utilization` varies, the metric of that name is `achieved_utilization`."""
    seed: int | None = None
    """The seed of the simulations, if there were any."""
    rows: list[Row]
    """One for each point: the varied fields, the metrics, `accuracy`, `error` (the problem's code, if it failed)
    and `note` (why it failed, why a metric is null, or what was approximated)."""


class _Table:
    """A request's rows, any stretch of which can be costed and filled by itself."""

    def __init__(self, request: SweepRequest) -> None:
        self.request = request
        self.grid = Grid(request.queue, request.vary, request.combine, request.time_unit)
        self.fields = [axis.column for axis in self.grid.axes]
        classes = [each.name for each in request.queue.classes or ()]
        renamed = {UTILIZATION: _ACHIEVED_UTILIZATION} if UTILIZATION in self.fields else {}
        self.columns = Columns(request, chosen_columns(request, request.metrics, classes), renamed)
        self.simulated = simulated_columns(self.columns) if request.simulate else []

    def cost(self, start: int, stop: int) -> Cost:
        """From a sample, whose steps of the golden ratio fall in with no field's cycle."""
        count = stop - start
        spread = [start + int(count * (step * _GOLDEN % 1)) for step in range(_POINTS_SAMPLED)]
        sample = range(start, stop) if count <= _POINTS_SAMPLED else spread
        points = list(map(self.grid.point, sample))
        closed = self._closed_forms(points)
        costs = [Cost() if metrics else self._cost_at(point) for point, metrics in zip(points, closed, strict=True)]
        seconds = count * fmean(cost.seconds for cost in costs)
        customers = ceil(count * fmean(cost.customers for cost in costs))
        return table_cost(count, self.columns.count + len(self.simulated), seconds)._replace(customers=customers)

    def _cost_at(self, point: Point) -> Cost:
        """Next to nothing, for a point that is going to fail."""
        with suppress(WaitlineError):
            system, settings = self.grid.system(point), self.request.simulate
            cost = simulating_cost(system, self.columns, settings) if settings else Cost()
            return cost._replace(seconds=cost.seconds + solving_seconds(system, self.columns.options))
        return Cost(
            seconds=SECONDS_PER_SOLVE, customers=self.request.simulate.customers if self.request.simulate else 0
        )

    def _closed_forms(self, points: list[Point]) -> list[list[float] | None]:
        queue = self.request.queue
        if self.simulated or not closed_forms.applies(queue, self.fields, self.columns):
            return [None] * len(points)
        return closed_forms.metrics_at(queue, self.fields, self.columns, points)

    def rows(self, start: int, stop: int, limits: Limits) -> list[Row]:
        headings, budget = [*self.fields, *self.columns.names, *self.simulated, *STATUS_COLUMNS], Budget(limits)
        points = list(map(self.grid.point, range(start, stop)))
        return [
            dict(zip(headings, (*point, *metrics, "exact", None, None), strict=True))
            if metrics
            else self._solved(dict(zip_longest(headings, point)), point, budget)
            for point, metrics in zip(points, self._closed_forms(points), strict=True)
        ]

    def _solved(self, row: Row, point: Point, budget: Budget) -> Row:
        try:
            system = self.grid.system(point)
            settings = self.request.simulate
            with suppress(*((NoSolverError, TooCostlyError) if settings else ())):
                record_solution(row, self.columns, system, budget.solve(system, self.columns.wanted))
            if settings:
                record_simulation(row, system, self.columns, settings, budget.limits)
        except WaitlineError as error:
            record_failure(row, error)
        return row

    def answer(self, rows: Iterable[Row]) -> Sweep:
        """Everything but the rows themselves."""
        notes = summary(rows, "points", lambda row: ", ".join(f"{field} = {row[field]}" for field in self.fields))
        return Sweep(
            time_unit=self.request.time_unit,
            warnings=(*self._cautions(), *notes),
            fields=self.fields,
            metrics=self.columns.names,
            seed=self.request.simulate.seed if self.request.simulate else None,
            rows=[],
        )

    def _cautions(self) -> Iterator[str]:
        queue = self.request.queue
        for axis in self.grid.axes:
            if axis.repeats:
                yield f"{axis.column} is rounded to whole numbers, so a value may stand more than once."
            if UTILIZATION in self.fields and axis.field.part == ("arrival",) and axis.field.name in SCALE:
                yield f"{axis.column} does not set the arrival rate: utilization rescales the arrivals after it."
        if UTILIZATION in self.fields and (queue.population or "population" in self.fields):
            yield "With a population, utilization is the load per server that the sources offer while all are idle."
        if self.request.explain:
            yield "explain has no place in a row; analyze gives the working of any one point."


def settle_sweep(request: SweepRequest) -> SweepRequest:
    return request.model_copy(update={"simulate": with_seed(request.simulate)}) if request.simulate else request


def sweep_cost(request: SweepRequest) -> Cost:
    table = _Table(request)
    return table.cost(0, table.grid.size)


def sweep(request: SweepRequest, limits: Limits) -> Sweep:
    """What if these inputs vary?"""
    table = _Table(settle_sweep(request))
    limits.require(table.cost(0, table.grid.size))
    rows = table.rows(0, table.grid.size, limits)
    return table.answer(rows).model_copy(update={"rows": rows})


def _start(request: SweepRequest, limits: Limits) -> Round:
    """Each stretch of the table is cut by its own cost, as the points of one sweep may differ a millionfold."""
    table = _Table(request)
    whole = table.cost(0, table.grid.size)
    limits.require(whole)
    shards: list[list[int]] = []
    for start, stop in _cut(0, table.grid.size, min(whole.seconds / SHARD_SECONDS / 2, _STRETCHES)):
        shards += map(list, _cut(start, stop, table.cost(start, stop).seconds / SHARD_SECONDS))
    return Round(shards)


def _cut(start: int, stop: int, pieces: float) -> Iterator[tuple[int, int]]:
    count = min(ceil(pieces), stop - start)
    return pairwise(start + (stop - start) * piece // count for piece in range(count + 1))


def _work(request: SweepRequest, shard: Json, limits: Limits) -> list[Row]:
    start, stop = shard
    return _Table(request).rows(start, stop, limits)


def _advance(request: SweepRequest, _: Json, results: Iterable[Json]) -> Sweep:
    return _Table(request).answer(chain.from_iterable(results))


SHARDED_SWEEP = Sharded(_start, _work, _advance, rows_in_shards=True)
