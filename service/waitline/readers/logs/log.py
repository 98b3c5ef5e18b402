"""A log's customers as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from waitline.model.base import Array
from waitline.model.units import TimeUnit, convert
from waitline.readers.options import Reading, RowNote
from waitline.readers.tables.column import Indices, Mask
from waitline.readers.tables.timestamps import SECOND
from waitline.readers.times.clocks import Clock, Ticks


@dataclass(frozen=True)
class Customers:
    """One entry in each array for each customer: by period, then by arrival, then by wait, then in the file's order.

    Durations are in `time_unit`, and NaN where the log does not show them.
    """

    time_unit: TimeUnit
    lines: Indices
    """Its line in the file."""
    period: Indices
    """Its period of observation. The time between two periods is no interarrival time."""
    arrival_ticks: Ticks
    """Whole nanoseconds, so that differences are exact."""
    clock: Clock
    wait: Array
    """Until its service started, or until it left unserved."""
    service: Array
    sojourn: Array
    is_served: Mask
    has_arrivals: bool
    """False where the starts of service had to stand for the arrivals."""
    service_is_clocked: bool
    """Whether the service times are differences of two timestamps."""

    @property
    def ticks_per_unit(self) -> float:
        return SECOND * convert(1, self.time_unit, "s")

    @property
    def is_grouped(self) -> bool:
        return bool(self.period.size and self.period[0] != self.period[-1])

    @property
    def arrival_times(self) -> Array:
        """Since the earliest. They rise within each period."""
        return np.asarray((self.arrival_ticks - self.arrival_ticks.min()) / self.ticks_per_unit)

    @cached_property
    def interarrival_times(self) -> Array:
        """Within each period."""
        return np.asarray(np.diff(self.arrival_ticks)[np.diff(self.period) == 0] / self.ticks_per_unit)


@dataclass(frozen=True)
class Log:
    """The customers in a file, and the account of how it was read."""

    customers: Customers
    reading: Reading
    rows_doubted: list[RowNote]
    """Rows that count as arrivals, though something else in them is missing or cannot be right."""
    warnings: tuple[str, ...]


def known(times: Array) -> Array:
    return times[~np.isnan(times)]
