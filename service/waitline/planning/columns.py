"""Which numbers a planning request wants of each queue, and reading them off a solution as flat columns."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from math import isfinite
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field

from waitline.analytics import Solution, report_metrics
from waitline.analytics.report import report_bounds, report_distributions
from waitline.analytics.solver import MetricValues
from waitline.model.analysis import MOST_PERCENTILES, Bounds, Options
from waitline.model.errors import InvalidRequestError
from waitline.model.metrics import METRIC_NAMES, RETRY_METRICS, known_metric, parse_percentile, percentile_name
from waitline.model.system import UNLIMITED, System
from waitline.model.validation import quoted, suggest
from waitline.numerics.rounding import tidy
from waitline.planning.options import COST, Costs, PlanningOptions

_OF_A_CLASS = re.compile(r"classes\.(.{1,200})\.([^.\d][^.]*(?:\.\d+)?)", re.DOTALL)


def split_metric(name: str) -> tuple[str, str]:
    """The class, which is empty for all customers, and the metric in `mean_wait` or `classes.gold.wait_p99.9`."""
    match = _OF_A_CLASS.fullmatch(name)
    return (match[1], match[2]) if match else ("", name)


def _joined(of_class: str, metric: str) -> str:
    return f"classes.{of_class}.{metric}" if of_class else metric


def _known_column(name: str) -> str:
    of_class, metric = split_metric(name)
    return name if name == COST else _joined(of_class, known_metric(metric))


MetricColumn = Annotated[
    str, AfterValidator(_known_column), Field(examples=["mean_wait", "sojourn_p99", "classes.urgent.wait_p95"])
]
MetricColumns = Annotated[tuple[MetricColumn, ...], Field(min_length=1, max_length=1000)]


def require_answerable(field: str, name: str, options: PlanningOptions, classes: Sequence[str]) -> None:
    """Refuse a metric that no queue of the request could have."""
    of_class, metric = split_metric(name)
    if of_class and of_class not in classes:
        hint = suggest(of_class, classes) if classes else "there are no classes"
        raise InvalidRequestError.at(field, f"unknown class {quoted(of_class)}; {hint}")
    if metric == "service_level" and options.answer_within is None:
        raise InvalidRequestError.at(field, "service_level needs answer_within, its threshold")
    if name == COST and options.costs is None:
        raise InvalidRequestError.at(field, "cost needs costs, the prices of a server, of waiting and of a loss")


def usual_columns(options: Options, classes: Iterable[str] = (), retries: bool = False) -> list[str]:
    """Every metric that analyze would give, over all customers and then for each class."""
    names = [name for name in METRIC_NAMES if name != "service_level"] + option_columns(options)
    names += RETRY_METRICS if retries else ()
    return names + [_joined(of_class, name) for of_class in classes for name in names if name != "p_empty"]


def option_columns(options: Options, named: Iterable[str] = ()) -> list[str]:
    """The metrics that `answer_within` and `percentiles` ask for, unless one that is named answers them already."""
    metrics = {split_metric(name)[1] for name in named}
    columns = [] if options.answer_within is None or "service_level" in metrics else ["service_level"]
    for percentile in options.percentiles:
        pair = [percentile_name("wait", percentile), percentile_name("sojourn", percentile)]
        columns += pair if metrics.isdisjoint(pair) else []
    return columns


def chosen_columns(
    options: PlanningOptions, named: Sequence[str] | None, classes: Sequence[str], retries: bool
) -> list[str]:
    """The columns of a request whose `metrics` field is `named`."""
    for index, name in enumerate(named or ()):
        require_answerable(f"metrics.{index}", name, options, classes)
    metrics = [*named, *option_columns(options, named)] if named else usual_columns(options, classes, retries)
    return [*metrics, COST] if options.costs else metrics


def with_percentiles(options: Options, metrics: Iterable[str]) -> Options:
    """Analyze's options alone, with the percentiles that these metrics name added."""
    named = [found[1] for name in metrics if (found := parse_percentile(split_metric(name)[1]))]
    percentiles = tuple(dict.fromkeys([*options.percentiles, *named]))
    if len(percentiles) > MOST_PERCENTILES:
        raise InvalidRequestError(f"This asks for {len(percentiles)} percentiles; ask for at most {MOST_PERCENTILES}.")
    return Options.model_construct(**{name: getattr(options, name) for name in Options.model_fields}).model_copy(
        update={"percentiles": percentiles}
    )


class Reading(NamedTuple):
    """One queue's numbers, by column."""

    values: MetricValues
    bounds: dict[str, Bounds]
    """Empty for an exact solution."""
    remarks: list[str]
    """What a reader should know about them, such as why one is null."""


class Columns:
    """These metrics, and after them the curves that `times` and `max_n` ask for, one column to a number."""

    def __init__(
        self,
        options: Options,
        metrics: Sequence[str],
        costs: Costs | None = None,
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        headings = {name: (renamed or {}).get(name, name) for name in metrics}
        self.metrics = list(headings.values())
        self.options = with_percentiles(options, metrics)
        self.costs = costs
        self.by_class: dict[str, dict[str, str]] = {"": {}}
        for name, column in headings.items():
            if name != COST:
                of_class, metric = split_metric(name)
                self.by_class.setdefault(of_class, {})[metric] = column

    @property
    def count(self) -> int:
        """How many there are at most, known without naming them."""
        counts = 0 if self.options.max_n is None else self.options.max_n + 1
        return len(self.metrics) + 2 * (len(self.options.times) + counts)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.metrics, *(name for names in self.curves.values() for name in names)]))

    @cached_property
    def curves(self) -> dict[str, list[str]]:
        times = [repr(time).removesuffix(".0") for time in self.options.times]
        counts = range(0 if self.options.max_n is None else self.options.max_n + 1)
        tails = {curve: [f"{curve}_at_{time}" for time in times] for curve in ("wait_tail", "sojourn_tail")}
        return tails | {curve: [f"{curve}_{n}" for n in counts] for curve in ("in_system", "in_system_at_arrival")}

    def read(self, system: System, solution: Solution) -> Reading:
        bounds: dict[str, Bounds] = {}
        values: MetricValues = {}
        remarks = list(solution.warnings)
        for of_class, columns in self.by_class.items():
            if part := solution if of_class in ("", _only_class(system)) else solution.classes.get(of_class):
                found, warnings = report_metrics(part, self.options, list(columns))
                values |= {column: found.get(metric) for metric, column in columns.items()}
                bounds |= {columns[metric]: each for metric, each in report_bounds(part, found).items()}
                remarks += warnings
                if None in found.values():
                    remarks += _why_null(system, part, columns)
        if self.costs:
            values[COST] = _cost(self.costs, system, solution.metrics)
            bounds |= _cost_bounds(self.costs, system, solution) if solution.bounds and values[COST] else {}
        if self.options.times or self.options.max_n is not None:
            curves, warnings = report_distributions(solution, self.options)
            for curve, names in self.curves.items():
                values.update(zip(names, getattr(curves, curve) or (), strict=False))
            remarks += warnings
        return Reading(values, bounds, remarks)


def _cost(costs: Costs, system: System, metrics: MetricValues) -> float | None:
    cost = costs.cost(system, metrics)
    return tidy(cost) if cost is not None and isfinite(cost) else None


def _cost_bounds(costs: Costs, system: System, solution: Solution) -> dict[str, Bounds]:
    """The cost rises with every metric that it follows, and their errors tend to go together."""
    each = report_bounds(solution, solution.metrics)
    ends = {end: solution.metrics | {name: getattr(of, end) for name, of in each.items()} for end in ("low", "high")}
    return {COST: Bounds.model_validate({end: _cost(costs, system, metrics) for end, metrics in ends.items()})}


def _only_class(system: System) -> str:
    return system.streams[0].name if len(system.streams) == 1 else ""


def _why_null(system: System, solution: Solution, columns: dict[str, str]) -> Iterator[str]:
    """Percentiles and the service level are left out, as their report gives its own reasons."""
    for metric, column in columns.items():
        if metric not in METRIC_NAMES or metric == "service_level" or solution.metrics.get(metric) is not None:
            continue
        if metric == "utilization" and system.servers == UNLIMITED:
            yield f"{column} is null, because the servers are infinite."
        elif metric == "mean_wait_if_delayed" and solution.metrics.get("p_wait") == 0:
            yield f"{column} is null, because nobody waits."
        elif metric == "p_empty" and column != metric:
            yield f"{column} is null, because a class has no p_empty of its own."
        else:
            yield f"This method cannot give {column}; simulate can estimate it."
