"""The options for reading a log, and for fitting any file."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from waitline.model.units import PositiveTime
from waitline.readers.options import ColumnName, ColumnNames, DateOrder, FileRequest, RowKind
from waitline.readers.times.clocks import ClockUnit

Family = Literal["exponential", "erlang", "gamma", "lognormal", "weibull", "uniform", "hyperexponential", "phase_type"]
Families = Annotated[tuple[Family, ...], Field(min_length=1, max_length=20)]
ALL_FAMILIES: tuple[Family, ...] = get_args(Family)


class LogRequest(FileRequest):
    """A log of customers. Name a column by its heading, or its number from 1."""

    row_kind: RowKind | None = None
    """What one row is. Giving it also accepts a reading that looks wrong, such as perfectly regular arrivals."""
    arrival_column: ColumnName | None = None
    """When each customer arrived; or when each event happened, or each interval began."""
    start_column: ColumnName | None = None
    """When its service started."""
    end_column: ColumnName | None = None
    """When its service ended."""
    abandon_column: ColumnName | None = None
    """When it left unserved."""
    service_column: ColumnNames | None = None
    """How long its service took. Several are added up."""
    wait_column: ColumnNames | None = None
    """How long it waited, until it was served or left. Several are added up."""
    sojourn_column: ColumnNames | None = None
    """How long it stayed in all. Several are added up."""
    outcome_column: ColumnName | None = None
    """Whether it was served."""
    unserved: ColumnName | Annotated[tuple[ColumnName, ...], Field(min_length=1, max_length=20)] | None = None
    """The outcome of one who left unserved, such as `abandoned`. It may be repeated."""
    date_column: ColumnName | None = None
    """The date, where the other columns hold times of day."""
    group_column: ColumnName | None = None
    """The period of observation. The time between two periods is no time between arrivals."""
    id_column: ColumnName | None = None
    """Where a row is an event: whose it is."""
    event_column: ColumnName | None = None
    """Where a row is an event: which it is, such as `start` or `complete`."""
    date_order: DateOrder | None = None
    """Whether 03/04/24 is in April, in March or in 2003."""
    clock_unit: ClockUnit | None = None
    """The unit of times that are written as numbers. `hhmm` reads 850 and 8.50 as 8:50."""
    spread_ties: bool | None = None
    """Whether arrivals at one reading of a coarse clock are spread at random over its tick, for a replay and the test
    for bursts. If left out, they are where the tick is a second, a minute or the like, and many arrivals tie."""


class FitFileRequest(LogRequest):
    """Which distribution, or which queue, does my file show? Name a column by its heading, or its number from 1."""

    families: Families = ALL_FAMILIES
    """The families to try."""
    column: ColumnNames | None = None
    """Fit this one column of durations. Several are added up."""
    volume_column: ColumnNames | None = None
    """The count in each interval, or in each bucket of a histogram. Several are added up."""
    interval_length: PositiveTime | None = None
    """The length of the answer's `intervals`; and of a row's interval, where a table of counts does not show it."""
    bucket_column: ColumnName | None = None
    """The upper bound of each bucket of a histogram."""
    cumulative: bool | None = None
    """Whether each bucket's count includes those of the buckets below it."""

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if self.column and any(getattr(self, name) for name in type(self).model_fields if name.endswith("_column")):
            raise ValueError("column fits one column of durations, so it cannot go with the columns of a log")
        return self
