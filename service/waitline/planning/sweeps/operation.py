"""The sweep operation, which solves one queue or network at many values of its fields.

Any range of rows can be costed and computed on its own. An instant request computes all rows at once, and a job splits
them into shards of about a second each.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise, zip_longest
from math import ceil, sqrt
from typing import Annotated, Self

from pydantic import Field, model_validator

from waitline.analytics.solver import Subject
from waitline.model.base import Json, require_one_of
from waitline.model.errors import WaitlineError
from waitline.model.limits import JOB_LIMITS, Cost, Limits
from waitline.model.network import Network
from waitline.model.queue import Queue
from waitline.model.units import Answer
from waitline.model.work import Round, Sharded
from waitline.planning.common.budget import SolveBudget, share_of_each, table_cost, with_seconds
from waitline.planning.common.columns import Columns, MetricColumns, chosen_columns
from waitline.planning.common.options import PlanningOptions, with_simulation_seed
from waitline.planning.common.rows import Row, RowSolver, record_failure, summary
from waitline.planning.common.simulations import LONG_SECONDS, Simulations
from waitline.planning.common.subjects import Outline
from waitline.planning.sweeps import closed_forms
from waitline.planning.sweeps.axes import Vary
from waitline.planning.sweeps.fields import SCALE, UTILIZATION
from waitline.planning.sweeps.grid import Combine, Grid, NetworkGrid, Point

MOST_FIELDS = 20
SHARD_SECONDS = 1.0

_ACHIEVED_UTILIZATION = "achieved_utilization"
_POINTS_SAMPLED = 24
_STRETCHES = 50
_GOLDEN = (sqrt(5) - 1) / 2


class SweepRequest(PlanningOptions):
    """What if these inputs vary?"""

    queue: Queue | None = None
    """The queue, as it is wherever nothing varies. Give this or `network`."""
    network: Network | None = None
    """The network, whose fields are named as `stations.app.servers`."""
    vary: Annotated[tuple[Vary, ...], Field(min_length=1, max_length=MOST_FIELDS)]
    """The fields that vary."""
    combine: Combine = "grid"
    """`grid` takes every combination, the last field fastest. `zip` takes the first values together, and so on."""
    metrics: MetricColumns | None = None
    """The metrics of each row, percentiles such as `wait_p95` included. All of them if left out."""

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        require_one_of(self, "queue", "network")
        return self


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
    and `note` (why it failed, why a metric is null, or what was approximated). Where points are approximate, each
    metric has its bounds in the columns `_low` and `_high`."""


class _SweepRows:
    """The rows of one request, any range of which can be costed and computed on its own."""

    def __init__(self, request: SweepRequest) -> None:
        self.request = request
        written, points = request.queue or request.network, (request.vary, request.combine, request.time_unit)
        assert written
        self.grid = Grid(written, *points) if isinstance(written, Queue) else NetworkGrid(written, *points)
        self.fields = [axis.column for axis in self.grid.axes]
        renamed = {UTILIZATION: _ACHIEVED_UTILIZATION} if UTILIZATION in self.fields else {}
        metrics = chosen_columns(request, request.metrics, Outline.of([written]))
        self.columns = Columns(request.beside_simulation, metrics, request.costs, renamed)
        self.simulations = Simulations.of(self.system_at, self.columns.options, request.simulate)

    def system_at(self, index: float) -> Subject:
        return self.grid.system(self.grid.point(int(index)))

    def _sample(self, start: int, stop: int) -> list[int]:
        """Return a sample of the indices. Steps of the golden ratio avoid coinciding with any field's period."""
        count = stop - start
        spread = [start + int(count * (step * _GOLDEN % 1)) for step in range(_POINTS_SAMPLED)]
        return list(range(start, stop)) if count <= _POINTS_SAMPLED else spread

    def _left_to_solvers(self, sample: list[int]) -> list[int]:
        closed = self._closed_forms(list(map(self.grid.point, sample)))
        return [index for index, metrics in zip(sample, closed, strict=True) if not metrics]

    def cost(self, start: int, stop: int, share: Limits) -> Cost:
        sample, solver = self._sample(start, stop), RowSolver(self.columns, share, self.simulations)
        costs = [solver.cost(partial(self.system_at, index)) for index in self._left_to_solvers(sample)]
        width = self.columns.count + 5 * len(self.columns.metrics) * bool(self.simulations)
        return table_cost(stop - start, width, costs + [Cost()] * (len(sample) - len(costs)))._replace(
            answer_values=width
        )

    def within(self, limits: Limits) -> tuple[Limits, Cost]:
        """Return the limits under which each point's method is chosen, and the total cost."""
        return share_of_each(partial(self.cost, 0, self.grid.size), limits, self.columns.options)

    def solver(self, share: Limits) -> RowSolver:
        solver = RowSolver(self.columns, share, self.simulations)
        sample = self._left_to_solvers([*self._sample(0, self.grid.size), self.grid.size - 1])
        approximate = (solver.is_approximate(partial(self.system_at, index)) for index in sample)
        return replace(solver, has_bounds=not self.simulations and any(approximate))

    def _closed_forms(self, points: list[Point]) -> list[list[float] | None]:
        queue = self.request.queue
        if queue and not self.simulations and closed_forms.applies(queue, self.fields, self.columns):
            return closed_forms.metrics_at(queue, self.fields, self.columns, points)
        return [None] * len(points)

    def rows(self, start: int, stop: int, solver: RowSolver, limits: Limits) -> list[Row]:
        headings, budget = [*self.fields, *solver.names], SolveBudget(limits)
        points = list(map(self.grid.point, range(start, stop)))
        rows = []
        for index, point, metrics in zip(range(start, stop), points, self._closed_forms(points), strict=True):
            if metrics:
                bounds = [end for value in metrics for end in (value, value)] if solver.has_bounds else ()
                row: Row = dict(zip(headings, (*point, *metrics, *bounds, "exact", None, None), strict=True))
            else:
                row = dict(zip_longest(headings, point))
                try:
                    solver.fill(row, index, self.grid.system(point), budget)
                except WaitlineError as error:
                    record_failure(row, error)
            rows.append(row)
        return rows

    def answer(self, rows: Iterable[Row]) -> Sweep:
        """Build the answer with its warnings, but without the rows themselves."""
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
        if UTILIZATION in self.fields and queue and (queue.population or "population" in self.fields):
            yield "With a population, utilization is the load per server that the sources offer while all are idle."
        if self.request.explain:
            yield "explain has no place in a row; analyze gives the working of any one point."


def settle_sweep(request: SweepRequest) -> SweepRequest:
    return with_simulation_seed(request)


def sweep_cost(request: SweepRequest, limits: Limits = JOB_LIMITS) -> Cost:
    return _SweepRows(request).within(limits)[1]


def sweep(request: SweepRequest, limits: Limits) -> Sweep:
    """What if these inputs vary?"""
    table = _SweepRows(settle_sweep(request))
    share, cost = table.within(limits)
    limits.require(cost)
    rows = table.rows(0, table.grid.size, table.solver(share), limits)
    return table.answer(rows).model_copy(update={"rows": rows})


def _start(request: SweepRequest, limits: Limits) -> Round:
    """Split the rows into shards. Each range is split by its own cost, because points can differ a millionfold.

    A point with a long simulation gets its own rounds of shards, before the last round, which computes the rows.
    """
    table = _SweepRows(request)
    share, whole = table.within(limits)
    limits.require(whole)
    layout = {"seconds": share.seconds, "has_bounds": table.solver(share).has_bounds}
    shards: list[Json] = []
    for start, stop in _cut(0, table.grid.size, min(whole.seconds / SHARD_SECONDS / 2, _STRETCHES)):
        pieces = table.cost(start, stop, share).seconds / SHARD_SECONDS
        shards += [[*stretch, layout] for stretch in _cut(start, stop, pieces)]
    if table.simulations and (long := [start for start, stop, _ in shards if _is_long(table, start, stop)]):
        first = table.simulations.start(long)
        return replace(first, state=first.state | {"rows": shards})
    return Round(shards)


def _is_long(table: _SweepRows, start: int, stop: int) -> bool:
    with suppress(WaitlineError):
        if table.simulations and stop == start + 1:
            cost = table.simulations.cost(table.system_at(start))
            return cost.seconds > LONG_SECONDS and not JOB_LIMITS.exceeded_by(cost)
    return False


def _cut(start: int, stop: int, pieces: float) -> Iterator[tuple[int, int]]:
    count = min(ceil(pieces), stop - start)
    return pairwise(start + (stop - start) * piece // count for piece in range(count + 1))


def _work(request: SweepRequest, shard: Json, limits: Limits) -> Json:
    """Run one shard, which is either part of a long simulation or a range of rows."""
    table = _SweepRows(request)
    if table.simulations and isinstance(shard, dict):
        return table.simulations.work(shard)
    start, stop, layout = shard
    simulations = table.simulations and table.simulations.knowing(layout.get("simulated", {}))
    solver = RowSolver(table.columns, with_seconds(limits, layout["seconds"]), simulations, layout["has_bounds"])
    return table.rows(start, stop, solver, limits)


def _advance(request: SweepRequest, state: Json, results: Iterable[Json]) -> Round | Sweep:
    table = _SweepRows(request)
    if not (state and table.simulations):
        return table.answer(chain.from_iterable(results))
    if isinstance(step := table.simulations.advance(state, results), Round):
        return step
    simulated = {int(key): {"simulated": {key: each}} for key, each in step.items()}
    return Round([[start, stop, layout | simulated.get(start, {})] for start, stop, layout in state["rows"]])


SHARDED_SWEEP = Sharded(_start, _work, _advance, rows_in_shards=True)
