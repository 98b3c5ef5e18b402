"""The answer of fit/csv."""

from waitline.fitting.bursts.backtest import BacktestRow
from waitline.fitting.bursts.traffic import Bursts, PlanWith
from waitline.fitting.distributions.fit import Bars, Fit, Fitting, Summary
from waitline.fitting.queues.patience import PatienceFitting
from waitline.model.base import Json
from waitline.model.distributions import Distribution
from waitline.model.metrics import Metrics
from waitline.model.queue import Queue
from waitline.model.units import Answer, TimeUnit
from waitline.readers.intervals.volumes import ArrivalInterval, Counts, in_time_unit
from waitline.readers.options import Reading, RowNote


class FileFitting(Reading, Answer):
    """Durations or a histogram give `summary`, `fits` and `histogram`. A log gives the fields from `arrival` on, and
    a table of counts gives `observed` and `intervals`."""

    summary: Summary | None = None
    """The durations themselves."""
    fits: list[Fit] | None = None
    """Their fits, best first."""
    histogram: Bars | None = None
    """For drawing the fits over."""
    distribution: Distribution | None = None
    """Of a file that is a histogram: itself, ready for a queue, with the file's mean if it has one."""
    arrival: Fitting | None = None
    """The times between arrivals."""
    service: Fitting | None = None
    """The service times, if the log has them."""
    patience: PatienceFitting | None = None
    """How long customers are willing to wait, if the log shows when the unserved left."""
    observed: Metrics | None = None
    """What the log shows by itself. Its `throughput` is the rate of arrivals."""
    servers_seen: int | None = None
    """The most services under way at one moment."""
    queue: Queue | None = None
    """Ready for analyze with the same `time_unit`: the best fits, with the data's means, and `servers_seen`. Where
    the log has bursts, its `arrival` is theirs."""
    bursts: Bursts | None = None
    """Null if the test for bursts finds none."""
    backtest: list[BacktestRow] | None = None
    """The waits of `queue` beside those of the log's own replay, on a few numbers of servers."""
    plan_with: PlanWith | None = None
    """`queue` for steady or bursty arrivals; `intervals` for a slow pattern, such as a day's; `replay` for both at
    once, or where the queue fails its backtest."""
    intervals: list[ArrivalInterval] | None = None
    """The arrivals over time, ready for the timeline with the same `time_unit`."""
    interval_length: float | None = None
    """The length of a whole one of them."""
    rows_doubted: list[RowNote] | None = None
    """The first 100,000 rows that count as arrivals, though something else in them is missing or cannot be right."""


def timeline_fields(counts: Counts | None, unit: TimeUnit) -> dict[str, Json]:
    return (
        {"intervals": counts.as_intervals(unit), "interval_length": in_time_unit(counts.step, unit)} if counts else {}
    )
