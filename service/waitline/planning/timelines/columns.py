"""The columns of a timeline's rows and totals, whichever method fills them."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from typing import Any

from waitline.model.metrics import BINNED_DURATIONS, DURATIONS, RETRY_METRICS, percentile_name
from waitline.model.system import UNLIMITED
from waitline.model.timeline_answer import TimelineRow, TimelineTotals
from waitline.numerics.rounding import tidy
from waitline.planning.timelines.scenario import TimelineScenario

OF_THE_INTERVAL = ("label", "start", "length", "volume", "arrival_rate", "offered_load", "servers")
METRICS = tuple(name for name in TimelineRow.model_fields if name not in OF_THE_INTERVAL)
OF_AN_AUTOSCALER = ("servers", "starting_servers", "servers_at_end")
_OF_A_CLASS = ("throughput", "p_block", "p_abandon", "p_wait", "mean_wait", "mean_sojourn", "mean_in_queue")
_DIGITS = 9


def metric_names(scenario: TimelineScenario, of_a_class: bool = False) -> list[str]:
    request = scenario.request
    durations = BINNED_DURATIONS if scenario.system.retry else DURATIONS
    percentiles = [percentile_name(duration, each) for each in request.percentiles for duration in durations]
    if of_a_class:
        return [*_OF_A_CLASS, *["service_level"] * (request.answer_within is not None), *percentiles]
    retries, scaling = RETRY_METRICS if scenario.system.retry else (), OF_AN_AUTOSCALER if request.autoscaler else ()
    return [*METRICS, *percentiles, *retries, *scaling]


def class_names(scenario: TimelineScenario) -> list[str]:
    streams = scenario.system.streams
    return [each.name for each in streams] if len(streams) > 1 else []


def width(scenario: TimelineScenario) -> int:
    """Count the metrics in one row."""
    return len(metric_names(scenario)) + len(class_names(scenario)) * len(metric_names(scenario, of_a_class=True))


def cell(value: float | None) -> float | None:
    return tidy(value, _DIGITS) if value is not None and isfinite(value) else None


def rows_of(scenario: TimelineScenario, metrics: Sequence[Mapping[str, float | None]]) -> Iterator[TimelineRow]:
    schedule = scenario.schedule
    for index, (interval, found) in enumerate(zip(scenario.request.intervals, metrics, strict=True)):
        stage = schedule.stage(index)
        given: dict[str, Any] = {
            "label": interval.label,
            "start": tidy(schedule.edges[index]),
            "length": stage.length,
            "volume": tidy(stage.arrival_rate * stage.length),
            "arrival_rate": tidy(stage.arrival_rate),
            "offered_load": tidy(stage.arrival_rate / stage.service_rate),
            "servers": stage.servers if stage.servers < UNLIMITED else None,
        }
        yield TimelineRow.model_validate(given | dict(found))


def totals_of(scenario: TimelineScenario, metrics: Mapping[str, float | None]) -> TimelineTotals:
    schedule = scenario.schedule
    given = {"volume": tidy(float(schedule.arrival_rates @ schedule.lengths)), "length": tidy(schedule.edges[-1])}
    return TimelineTotals.model_validate(given | dict(metrics))


def at_intervals(labels: Sequence[str], affected: Sequence[int]) -> str:
    """Write the start of a warning about these intervals."""
    first = affected[0]
    name = repr(labels[first]) if labels[first] else f"interval {first} (counting from 0)"
    return f"At {name}" if len(affected) == 1 else f"At {len(affected):,} intervals, first {name}"
