"""The columns of a planning table: which metrics a request asks for, and how to read them from a solution.

A column is named by a metric, after an optional path to a class or station, as in `stations.app.mean_wait`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from math import isfinite
from typing import Annotated, NamedTuple

from pydantic import Field

from waitline.analytics import Solution, report_metrics
from waitline.analytics.report import parts_of, report_bounds, report_distributions
from waitline.analytics.solver import MetricValues, Subject
from waitline.model.analysis import MOST_PERCENTILES, Bounds, Options
from waitline.model.errors import InvalidRequestError
from waitline.model.metrics import (
    BINNED_DURATIONS,
    METRIC_NAMES,
    RETRY_METRICS,
    needs_retries,
    parse_percentile,
    percentile_name,
)
from waitline.model.system import UNLIMITED, System
from waitline.model.targets import COST, MetricColumn, split_metric
from waitline.model.validation import quoted, suggest, validate
from waitline.numerics.rounding import tidy
from waitline.planning.common.options import Costs, PlanningOptions, cost_of, station_prices
from waitline.planning.common.subjects import Outline

_END_TO_END = ("throughput", "p_block", "mean_wait", "mean_sojourn", "mean_in_queue", "mean_in_system")
_ONLY_BY_STATION = ("utilization", "offered_load", "service_level")
_NOT_SIMULATED_END_TO_END = ("p_abandon", "mean_wait_if_served", "mean_in_queue")
_OF_EACH_STATION = ("utilization", "mean_wait", "mean_sojourn")


MetricColumns = Annotated[tuple[MetricColumn, ...], Field(min_length=1, max_length=1000)]


def require_answerable(field: str, name: str, options: PlanningOptions, outline: Outline) -> None:
    """Refuse a metric that no queue or network of the request could have."""
    part, metric = split_metric(name)
    if reason := _unknown_part(part, outline):
        raise InvalidRequestError.at(field, reason)
    if metric == "service_level" and options.answer_within is None:
        raise InvalidRequestError.at(field, "service_level needs answer_within, its threshold")
    if name == COST and options.costs is None:
        raise InvalidRequestError.at(field, "cost needs costs, the prices of a server, of waiting and of a loss")
    is_of_trip = not outline.has_queues and not part.startswith(("stations.", "class_stations."))
    if is_of_trip and (metric in _ONLY_BY_STATION or needs_retries(metric)):
        example = f"stations.{outline.stations[0]}.{metric}"
        raise InvalidRequestError.at(field, f"in a network, {metric} is by station, such as {quoted(example)}")


def _unknown_part(part: str, outline: Outline) -> str | None:
    kind, _, name = part.partition(".")
    if kind == "class_stations":
        owners = [each for each in outline.classes if name.startswith(f"{each}.")]
        kind, name = (
            ("stations", name[len(max(owners, key=len)) + 1 :]) if owners else ("classes", name.partition(".")[0])
        )
    known = outline.classes if kind == "classes" else outline.stations
    if not part or name in known:
        return None
    hint = suggest(name, known[:200]) if known else f"there are no {kind}"
    return f"unknown {'class' if kind == 'classes' else 'station'} {quoted(name)}; {hint}"


def require_prices(options: PlanningOptions, outline: Outline) -> None:
    """Refuse prices of the wrong kind.

    A queue takes the fields of `Costs`, and a network takes one price for each station.
    """
    if outline.has_queues and isinstance(options.costs, dict):
        try:
            validate(Costs, options.costs)
        except InvalidRequestError as error:
            raise InvalidRequestError.at("costs", error.detail) from None
    for name, price in station_prices(options.costs).items() if outline.stations else ():
        if reason := _unknown_part(f"stations.{name}", outline) or (not price and "a server's price must be above 0"):
            raise InvalidRequestError.at(f"costs.{name}", reason)


def usual_columns(options: Options, outline: Outline) -> list[str]:
    """Return the default columns.

    A queue gets every metric of analyze, in total and by class. A network gets its end-to-end means and a few metrics
    of each station.
    """
    asked = option_columns(options, has_retries=outline.has_retries)
    if outline.has_queues:
        names = [name for name in METRIC_NAMES if name != "service_level"] + asked
        names += RETRY_METRICS if outline.has_retries else ()
    else:
        names = [*_END_TO_END, *(name for name in asked if name != "service_level")]
    by_class = [f"classes.{each}.{name}" for each in outline.classes for name in names if name != "p_empty"]
    of_station = [*_OF_EACH_STATION, *(name for name in asked if name == "service_level")]
    return [*names, *by_class, *(f"stations.{each}.{name}" for each in outline.stations for name in of_station)]


def option_columns(options: Options, named: Iterable[str] = (), has_retries: bool = False) -> list[str]:
    """Return the metrics that `answer_within` and `percentiles` ask for, except where `named` covers them already."""
    metrics = {split_metric(name)[1] for name in named}
    columns = [] if options.answer_within is None or "service_level" in metrics else ["service_level"]
    for percentile in options.percentiles:
        names = [percentile_name(duration, percentile) for duration in BINNED_DURATIONS]
        if metrics.isdisjoint(names):
            columns += [name for name in names if has_retries or not needs_retries(name)]
    return columns


def chosen_columns(options: PlanningOptions, named: Sequence[str] | None, outline: Outline) -> list[str]:
    """Validate and return the columns of a request whose `metrics` field is `named`."""
    require_prices(options, outline)
    for index, name in enumerate(named or ()):
        require_answerable(f"metrics.{index}", name, options, outline)
    if not outline.has_queues and (options.times or options.max_n is not None):
        field = "times" if options.times else "max_n"
        raise InvalidRequestError.at(field, "a network's curves are by station, and have no place in a row")
    implied = option_columns(options, named or (), outline.has_retries)
    asked = [name for name in implied if outline.has_queues or name != "service_level"]
    metrics = [*named, *asked] if named else usual_columns(options, outline)
    return [*metrics, COST] if options.costs else metrics


def with_percentiles(options: Options, metrics: Iterable[str]) -> Options:
    """Return only the options of analyze, with the percentiles that these metrics name added."""
    named = [found[1] for name in metrics if (found := parse_percentile(split_metric(name)[1]))]
    percentiles = tuple(dict.fromkeys([*options.percentiles, *named]))
    if len(percentiles) > MOST_PERCENTILES:
        raise InvalidRequestError(f"This asks for {len(percentiles)} percentiles; ask for at most {MOST_PERCENTILES}.")
    return Options.model_construct(**{name: getattr(options, name) for name in Options.model_fields}).model_copy(
        update={"percentiles": percentiles}
    )


class ColumnValues(NamedTuple):
    """The values of one queue or network, by column."""

    values: MetricValues
    bounds: dict[str, Bounds]
    """The error bounds by column. An exact solution has none."""
    remarks: list[str]
    """Notes for the reader, such as why a value is null."""


class Columns:
    """The given metrics, and then one column for each point that `times` and `max_n` ask for."""

    def __init__(
        self,
        options: Options,
        metrics: Sequence[str],
        costs: Costs | dict[str, float] | None = None,
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        headings = {name: (renamed or {}).get(name, name) for name in metrics}
        self.metrics = list(headings.values())
        self.options = with_percentiles(options, metrics)
        self.costs = costs
        self.by_part: dict[str, dict[str, str]] = {"": {}}
        for name, column in headings.items():
            if name != COST:
                part, metric = split_metric(name)
                self.by_part.setdefault(part, {})[metric] = column

    @property
    def count(self) -> int:
        """Return an upper bound on the number of columns, without building their names."""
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

    def read(self, system: Subject, solution: Solution) -> ColumnValues:
        bounds: dict[str, Bounds] = {}
        values: MetricValues = {}
        remarks, parts = list(solution.warnings), {"": lambda: solution}
        is_network = not isinstance(system, System)
        if len(self.by_part) > 1:
            parts = {".".join(path): each for path, each in parts_of(system, solution).items()}
        for path, columns in self.by_part.items():
            if path not in parts:
                continue
            part, is_trip = parts[path](), is_network and not path.startswith(("stations.", "class_stations."))
            by_station = [metric for metric in columns if is_trip and _is_by_station(metric, part)]
            found, warnings = report_metrics(part, self.options, [each for each in columns if each not in by_station])
            values |= {column: found.get(metric) for metric, column in columns.items()}
            bounds |= {columns[metric]: each for metric, each in report_bounds(part, found).items()}
            remarks += warnings
            if by_station:
                remarks.append(f"A network has no {' or '.join(by_station)} from end to end, only by station.")
            if None in found.values():
                remarks += _why_null(system, path, part, {metric: columns[metric] for metric in found})
        if self.costs:
            values[COST] = _cost(self.costs, system, solution.metrics)
            bounds |= _cost_bounds(self.costs, system, solution) if solution.bounds and values[COST] else {}
        has_curves = self.options.times or self.options.max_n is not None
        if has_curves and is_network:
            remarks.append("A network's curves are by station, and have no place in a row.")
        elif has_curves:
            curves, warnings = report_distributions(solution, self.options)
            for curve, names in self.curves.items():
                values.update(zip(names, getattr(curves, curve) or (), strict=False))
            remarks += warnings
        return ColumnValues(values, bounds, remarks)


def _cost(costs: Costs | dict[str, float], system: Subject, metrics: MetricValues) -> float | None:
    cost = cost_of(costs, system, metrics)
    return tidy(cost) if cost is not None and isfinite(cost) else None


def _cost_bounds(costs: Costs | dict[str, float], system: Subject, solution: Solution) -> dict[str, Bounds]:
    """Bound the cost by putting all metrics at the same end of their bounds.

    It rises with each, and their errors are correlated.
    """
    each = report_bounds(solution, solution.metrics)
    ends = {end: solution.metrics | {name: getattr(of, end) for name, of in each.items()} for end in ("low", "high")}
    return {COST: Bounds.model_validate({end: _cost(costs, system, metrics) for end, metrics in ends.items()})}


def _is_by_station(metric: str, trip: Solution) -> bool:
    is_missing = metric in _NOT_SIMULATED_END_TO_END and trip.metrics.get(metric) is None
    return is_missing or metric in _ONLY_BY_STATION or needs_retries(metric)


def _why_null(system: Subject, path: str, solution: Solution, columns: dict[str, str]) -> Iterator[str]:
    """Say why each metric is null. Percentiles, the service level and overloaded classes have their own warnings."""
    if isinstance(system, System) and not system.is_stable:
        stable = [f"classes.{each.name}" for each in system.streams[: system.stable_classes]]
        columns = columns if path in stable else {}
    for metric, column in columns.items():
        if metric not in METRIC_NAMES or metric == "service_level" or solution.metrics.get(metric) is not None:
            continue
        if metric == "utilization" and (not isinstance(system, System) or system.servers == UNLIMITED):
            yield f"{column} is null, because the servers are infinite."
        elif metric == "mean_wait_if_delayed" and solution.metrics.get("p_wait") == 0:
            yield f"{column} is null, because nobody waits."
        elif metric == "p_empty" and path.startswith("class"):
            yield f"{column} is null, because a class has no p_empty of its own."
        else:
            yield f"This method cannot give {column}; simulate can estimate it."
