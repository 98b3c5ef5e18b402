"""This module defines the answer of fit/csv, whose fields depend on the kind of file."""

from waitline.fitting.bursts.backtest import BacktestRow
from waitline.fitting.bursts.traffic import Bursts, PlanWith
from waitline.fitting.distributions.fit import Bars, Fit, Fitting, Summary
from waitline.fitting.queues.patience import PatienceFitting
from waitline.model.base import Json
from waitline.model.distributions import Distribution
from waitline.model.metrics import Metrics
from waitline.model.queue import Queue
from waitline.model.units import Answer, TimeUnit
from waitline.readers.intervals.volumes import ArrivalCounts, ArrivalInterval, in_time_unit
from waitline.readers.options import Reading, RowNote


class FileFitting(Reading, Answer):
    """Durations or a histogram give `summary`, `fits` and `histogram`. A log gives the fields from `arrival` on, and
    a table of counts gives `observed` and `intervals`."""

    summary: Summary | None = None
    """The summary statistics of the durations."""
    fits: list[Fit] | None = None
    """The fits to the durations, best first."""
    histogram: Bars | None = None
    """The histogram of the durations, over which the fits can be drawn."""
    distribution: Distribution | None = None
    """For a file that is a histogram, that histogram as a distribution for a queue. It has the file's mean, if any."""
    arrival: Fitting | None = None
    """The fits to the times between arrivals."""
    service: Fitting | None = None
    """The fits to the service times, if the log has them."""
    patience: PatienceFitting | None = None
    """The fits to the time that customers are willing to wait, if the log shows when the unserved left."""
    observed: Metrics | None = None
    """The metrics measured directly in the log. Their `throughput` is the arrival rate."""
    servers_seen: int | None = None
    """The most services under way at one moment."""
    queue: Queue | None = None
    """The fitted queue, ready for analyze with the same `time_unit`.

    It has the best fits, the data's means and `servers_seen`. If the log has bursts, its `arrival` is their process.
    """
    bursts: Bursts | None = None
    """The fitted bursts, or null if the test for bursts finds none."""
    backtest: list[BacktestRow] | None = None
    """The waits of `queue` beside those of the log's own replay, on a few numbers of servers."""
    plan_with: PlanWith | None = None
    """The recommended model: `queue` for steady or bursty arrivals, `intervals` for a slow pattern such as a day's, and
    `replay` for both at once or if the queue fails its backtest.
    """
    intervals: list[ArrivalInterval] | None = None
    """The arrivals over time, ready for the timeline with the same `time_unit`."""
    interval_length: float | None = None
    """The length of a full interval."""
    rows_doubted: list[RowNote] | None = None
    """The first 100,000 rows that count as arrivals, although another value in them is missing or impossible."""


def timeline_fields(counts: ArrivalCounts | None, unit: TimeUnit) -> dict[str, Json]:
    return (
        {"intervals": counts.as_intervals(unit), "interval_length": in_time_unit(counts.step, unit)} if counts else {}
    )
