"""The fit/csv operation: a column of durations becomes a distribution, and a log becomes a queue."""

from collections import defaultdict
from collections.abc import Iterator
from math import floor

import numpy as np

from waitline.data.files.numbers import durations, faults_in
from waitline.data.files.options import Reading, RowNote, file_cost, unreadable
from waitline.data.files.table import Column, Sheet, read_sheet
from waitline.data.fit import Bars, Fit, Fitting, Summary, fit_sample
from waitline.data.log import Log, read_log
from waitline.data.log_columns import FitFileRequest, find_columns
from waitline.data.observed import known, least_mean_wait, most_busy, observed_metrics
from waitline.data.sample import Sample
from waitline.data.steadiness import unsteadiness
from waitline.model.base import Array, Json
from waitline.model.limits import Limits
from waitline.model.metrics import Metrics
from waitline.model.queue import Queue
from waitline.model.units import Answer

_ROWS_CHECKED_BEFORE_QUEUEING = 20_000
_LINES_NAMED = 5


class FileFitting(Reading, Answer):
    """A column of durations gives `summary`, `fits` and `histogram`. A log gives the fields after them."""

    summary: Summary | None = None
    """The durations themselves."""
    fits: list[Fit] | None = None
    """Their fits, best first."""
    histogram: Bars | None = None
    """For drawing the fits over."""
    arrival: Fitting | None = None
    """The times between arrivals."""
    service: Fitting | None = None
    """The service times, if the log has them."""
    observed: Metrics | None = None
    """What the log shows by itself. Its `throughput` is the rate of arrivals."""
    servers_seen: int | None = None
    """The most services under way at one moment."""
    queue: Queue | None = None
    """Ready for analyze with the same `time_unit`: the best fits, with the data's means, and `servers_seen`."""
    rows_doubted: list[RowNote] | None = None
    """Rows that count as arrivals, though something else in them is missing or cannot be right."""


def checked_fit_file(request: FitFileRequest) -> FitFileRequest:
    """Refuse an unreadable file before it is queued. Of a long one, only the layout is checked here."""
    sheet = read_sheet(request, may_be_one_column=True, most_rows=_ROWS_CHECKED_BEFORE_QUEUEING)
    columns = find_columns(sheet, request)
    if file_cost(request).samples < _ROWS_CHECKED_BEFORE_QUEUEING:
        (_read_durations if "duration" in columns else _read_log)(sheet, columns, request)
    return request


def fit_file(request: FitFileRequest, limits: Limits) -> FileFitting:
    """Which distribution, or which queue, does my file show?"""
    limits.require(file_cost(request))
    sheet = read_sheet(request, may_be_one_column=True)
    columns = find_columns(sheet, request)
    if "duration" not in columns:
        return _fit_log(sheet, columns, request)
    values, reading = _read_durations(sheet, columns, request)
    fitting = fit_sample(Sample.of(values), request.families, request.time_unit)
    return FileFitting(**dict(reading) | dict(fitting) | {"warnings": (*sheet.warnings, *fitting.warnings)})


def _read_durations(sheet: Sheet, columns: dict[str, Column], request: FitFileRequest) -> tuple[Array, Reading]:
    values = durations(sheet, columns["duration"], request)
    reading = sheet.reading(columns, faults_in(columns["duration"], values, "a duration of zero or more"))
    if not (values := known(values)).any():
        raise unreadable(f"Every duration in the column {columns['duration'].name!r} is zero.")
    if values.size > 20 and not columns["duration"].words & {"duration", "service"} and (np.diff(values) > 0).all():
        sheet.warnings.append("The durations only rise. If they are arrival times, name them as arrival_column.")
    return values, reading


def _read_log(sheet: Sheet, columns: dict[str, Column], request: FitFileRequest) -> tuple[Log, Reading]:
    log = read_log(sheet, columns, request)
    used = {role: column for role, column in columns.items() if role != "group" or log.is_grouped}
    reading = sheet.reading(used, log.faults)
    if not log.gaps.any() and not known(log.service).any():
        raise unreadable("The log needs at least two arrivals at different times.")
    return log, reading


def _fit_log(sheet: Sheet, columns: dict[str, Column], request: FitFileRequest) -> FileFitting:
    log, reading = _read_log(sheet, columns, request)

    def fitted(times: Array, of_two_readings: bool) -> Fitting | None:
        return (
            fit_sample(Sample.of(times, of_two_readings), request.families, request.time_unit) if times.any() else None
        )

    arrival, service = fitted(log.gaps, True), fitted(known(log.service), log.service_is_clocked)
    observed, seen = observed_metrics(log), most_busy(log, starts_on_arrival="arrival" not in columns)
    queue = None
    if arrival and service:
        servers = seen or min(floor(observed.offered_load or 0) + 1, 10**9)
        queue = Queue.model_validate({"arrival": _best(arrival), "service": _best(service), "servers": servers})
    doubts = [RowNote(line=sheet.lines[row], reason=reason) for row, reason in sorted(log.doubts.items())]
    warnings = [*sheet.warnings, *log.warnings, *_about_doubts(doubts), *unsteadiness(log.gaps, log.is_grouped)]
    warnings += [*_about_the_queue(columns, queue, seen), *_about_idle_servers(log, seen)]
    for name, fitting in ("Times between arrivals", arrival), ("Service times", service):
        warnings += [f"{name}: {warning}" for warning in (fitting.warnings if fitting else ())]
    return FileFitting(
        **dict(reading),
        time_unit=request.time_unit,
        warnings=tuple(warnings),
        arrival=arrival,
        service=service,
        observed=observed,
        servers_seen=seen,
        queue=queue,
        rows_doubted=doubts,
    )


def _best(fitting: Fitting) -> Json:
    """The most likely lognormal or Weibull need not have the data's mean, and the load must be right."""
    fields = fitting.fits[0].distribution.model_dump(exclude_none=True)
    return fields | {"mean": fitting.summary.mean} if "mean" in fields else fields


def _about_doubts(doubts: list[RowNote]) -> Iterator[str]:
    lines = defaultdict(list)
    for doubt in doubts:
        lines[doubt.reason].append(doubt.line)
    for reason, where in list(lines.items())[:_LINES_NAMED]:
        more = f" and {len(where) - _LINES_NAMED:,} more" if len(where) > _LINES_NAMED else ""
        yield f"On line{'s' * (len(where) > 1)} {', '.join(map(str, where[:_LINES_NAMED]))}{more}, {reason}."
    if len(lines) > _LINES_NAMED:
        yield "More rows are in doubt. See rows_doubted."


def _about_the_queue(columns: dict[str, Column], queue: Queue | None, seen: int | None) -> Iterator[str]:
    if "arrival" not in columns:
        yield "The log has no arrival times, so the starts stand for them. If people waited, the arrivals were rougher."
    if queue is None:
        yield "A queue needs arrivals and service times. If the file has those, give service_column or start_column."
    elif seen is None:
        yield f"The log does not show the servers. It takes {queue.servers} to keep up, so the queue has so many."
    elif not queue.system().is_stable:
        yield f"The {seen} servers seen busy cannot keep up with these arrivals for long, so the queue is unstable."


def _about_idle_servers(log: Log, seen: int | None) -> Iterator[str]:
    if seen and (waits := known(log.wait)).size:
        least = least_mean_wait(log, seen)
        if waits.mean() > 1.25 * least + 0.02 * known(log.service).mean():
            yield (
                f"Customers waited {waits.mean():.3g} on average, and with the servers seen busy always at hand "
                f"it would have been {least:.3g}. Fewer were on duty at times, or had other work, "
                "so the queue understates the waits."
            )
