"""The compare operation: several queues side by side, which is also the batch call."""

import json
import re
from bisect import bisect_left
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from waitline.analytics.explanation.explain import explain
from waitline.model.analysis import Explanation, Options
from waitline.model.base import Frozen, Name, require_distinct
from waitline.model.errors import WaitlineError
from waitline.model.limits import Cost, Limits
from waitline.model.queue import Queue
from waitline.model.units import Answer, TimeUnit, reading_in
from waitline.model.validation import validate
from waitline.planning.budget import Budget, solving_seconds, table_cost
from waitline.planning.columns import (
    Columns,
    MetricColumn,
    MetricColumns,
    chosen_columns,
    require_answerable,
    split_metric,
)
from waitline.planning.rows import STATUS_COLUMNS, Row, add_note, record_failure, record_solution, summary

Preference = Literal["lowest", "highest"]

_BETTER_HIGH = frozenset({"service_level", "throughput", "p_empty"})
_SCENARIOS_SAMPLED = 64


class Scenario(Frozen):
    """One queue to compare."""

    name: Name
    """The name of its row."""
    queue: Annotated[Queue | dict[str, Any], Field(union_mode="left_to_right")]
    """The queue. One that is not valid fails in its own row, and the others are still answered."""

    @field_validator("queue")
    @classmethod
    def _spell_out_infinities(cls, queue: Queue | dict[str, Any]) -> Queue | dict[str, Any]:
        """A stored job would hold them as null, and so turn a `capacity` of 1e999 into a valid one."""
        return queue if isinstance(queue, Queue) else json.loads(json.dumps(queue), parse_constant=str)

    def valid_queue(self, unit: TimeUnit) -> Queue:
        """Raises `InvalidRequestError` with whatever is wrong with it."""
        with reading_in(unit):
            return validate(Queue, self.queue)


class CompareRequest(Options):
    """Which of these queues is best?"""

    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1)]
    """The queues, each with a name of its own."""
    rank_by: MetricColumn = "mean_sojourn"
    """The metric that decides."""
    prefer: Preference | None = None
    """Which end is best. If left out, highest for `service_level`, `throughput` and `p_empty`, and else lowest."""
    metrics: MetricColumns | None = None
    """The metrics of each row. All of them if left out."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        require_distinct((scenario.name for scenario in self.scenarios), "scenario")
        return self


class Comparison(Answer):
    """The queues side by side."""

    rank_by: str
    """The metric that decided."""
    prefer: Preference
    """Which end of it counted as best."""
    best: str | None
    """The name of the best scenario, the first of them in a tie. Null if none has that metric."""
    rows: list[Row]
    """One for each scenario, in the order given: `name`, `kendall`, `rank`, the metrics, `accuracy`, `error` (the
    problem's code, if it failed) and `note` (why it failed, why a metric is null, or what was approximated)."""
    explanations: dict[str, Explanation] | None = None
    """With `explain`, each scenario's working, by its name."""


def compare_cost(request: CompareRequest) -> Cost:
    columns = _columns(request)
    sample = request.scenarios[:: 1 + len(request.scenarios) // _SCENARIOS_SAMPLED]
    queues = [scenario.queue for scenario in sample if isinstance(scenario.queue, Queue)]
    each = sum(solving_seconds(queue.system(), columns.options) for queue in queues) / len(sample)
    return table_cost(len(request.scenarios), columns.count, each * len(request.scenarios))


def compare(request: CompareRequest, limits: Limits) -> Comparison:
    """Which of these queues is best?"""
    limits.require(compare_cost(request))
    columns, budget = _columns(request), Budget(limits)
    blank: Row = dict.fromkeys(["name", "kendall", "rank", *columns.names, *STATUS_COLUMNS])
    rows = [blank | {"name": scenario.name} for scenario in request.scenarios]
    explanations, lost = {}, {}
    for scenario, row in zip(request.scenarios, rows, strict=True):
        try:
            queue = scenario.valid_queue(request.time_unit)
            system = queue.system()
            row["kendall"] = system.kendall
            solved = budget.solve(system, columns.wanted)
        except WaitlineError as error:
            record_failure(row, error)
            continue
        record_solution(row, columns, system, solved)
        add_note(row, [f"For {field}, {law} stands in." for field, law in queue.stand_ins().items()])
        lost[scenario.name] = sum(solved.solution.metrics.get(name) or 0 for name in ("p_block", "p_abandon"))
        if request.explain:
            explanations[scenario.name] = explain(system, solved.solution, request.max_n)
    prefer = request.prefer or ("highest" if split_metric(request.rank_by)[1] in _BETTER_HIGH else "lowest")
    best = _rank(rows, request.rank_by, prefer)
    return Comparison(
        time_unit=request.time_unit,
        rank_by=request.rank_by,
        prefer=prefer,
        best=best,
        rows=rows,
        explanations=explanations or None,
        warnings=(*_cautions(request, best, lost), *summary(rows, "scenarios", lambda row: repr(row["name"]))),
    )


def _columns(request: CompareRequest) -> Columns:
    queues = [scenario.queue for scenario in request.scenarios if isinstance(scenario.queue, Queue)]
    classes = list(dict.fromkeys(each.name for queue in queues for each in queue.classes or ()))
    require_answerable("rank_by", request.rank_by, request, classes)
    return Columns(request, [*chosen_columns(request, request.metrics, classes), request.rank_by])


def _rank(rows: list[Row], metric: str, prefer: Preference) -> str | None:
    """Write each row's rank, which equals share, and give the name of the first at the top."""
    sign = -1 if prefer == "highest" else 1
    scored = [(sign * value, row) for row in rows if isinstance(value := row[metric], float)]
    scores = sorted(score for score, _ in scored)
    for score, row in scored:
        row["rank"] = bisect_left(scores, score) + 1
    return next((str(row["name"]) for row in rows if row["rank"] == 1), None)


def _cautions(request: CompareRequest, best: str | None, lost: dict[str, float]) -> Iterator[str]:
    if best is None:
        yield f"No scenario has {request.rank_by}, so none is best."
    elif lost[best] > min(lost.values()) + 1e-3 and re.search("wait|sojourn|mean_in", split_metric(request.rank_by)[1]):
        yield (
            f"{best!r} leaves {lost[best]:.1%} of its customers unserved, more than another scenario does, "
            f"and that flatters its {request.rank_by}."
        )
