"""The answer of a timeline."""

from pydantic import ConfigDict

from waitline.model.analysis import Bounds, Method
from waitline.model.base import Frozen
from waitline.model.units import Answer


class _Metrics(Frozen):
    """Beside these stand percentiles, the metrics of retries, and each class's as `classes.<name>.mean_wait`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    utilization: float | None
    """The share of the servers' time on duty that is busy. Null with none, or infinitely many."""
    throughput: float | None
    """Services that end per time unit."""
    p_block: float | None
    """The share of the arrivals who are turned away. Like all that is of arrivals, null if there are none."""
    p_abandon: float | None
    """The share of the arrivals who leave unserved after waiting."""
    p_wait: float | None
    """The share of the admitted arrivals who wait at all."""
    mean_wait: float | None
    """Their mean wait, until service or until they give up, however late that is. Null if some are never served."""
    mean_wait_if_delayed: float | None
    """The mean wait of those who wait at all."""
    mean_wait_if_served: float | None
    """The mean wait of those who are served."""
    mean_sojourn: float | None
    """The admitted arrivals' mean time in the system."""
    service_level: float | None
    """The share of the arrivals whose service starts within `answer_within`."""
    mean_in_queue: float | None
    """The number waiting, averaged over the time."""
    mean_in_system: float | None
    """The number inside, averaged over the time, with those who are served in overtime."""
    mean_in_overtime: float | None
    """The servers who have gone off duty but are finishing a service, averaged over the time."""
    in_queue_at_end: float | None
    """The mean number waiting at the last instant."""
    in_system_at_end: float | None
    """The mean number inside at the last instant."""


class _Interval(Frozen):
    label: str
    """The interval's label."""
    start: float
    """The time from the start of the timeline to that of the interval."""
    length: float
    """How long it lasts."""
    volume: float
    """The mean number of new customers."""
    arrival_rate: float
    """The rate at which they come."""
    offered_load: float
    """That rate times the interval's mean service time."""
    servers: int | float | None
    """On duty at each replica; with an autoscaler, their mean. Null if infinite."""


class TimelineRow(_Metrics, _Interval):
    """One interval. Shares, waits and percentiles are of those who arrive in it. In a simulated row, each metric has
    its bounds in the columns `_low` and `_high`."""

    model_config = ConfigDict(extra="allow")


class TimelineTotals(_Metrics):
    """All intervals together."""

    volume: float
    """The mean number of new customers."""
    length: float
    """How long the intervals last."""
    server_hours: float | None
    """On duty, over all replicas, in hours whatever the `time_unit`. Null with infinite servers."""
    peak_in_queue: float
    """The highest that the mean number waiting gets. On any one run, the line peaks higher."""
    peak_at: float
    """When it does, from the start of the timeline."""
    cleared_at: float | None
    """When it is first down to `cleared_below` after that, which may be after the last interval. Null if never."""


class Timeline(Answer):
    """How a queue behaves from interval to interval."""

    method: Method
    """How the answer was found. Here `exact` is right to 1e-5 relative or 1e-8 absolute."""
    totals: TimelineTotals
    """The metrics over all intervals, and the backlog's peak and end."""
    bounds: dict[str, Bounds] | None = None
    """For a simulated answer, the bounds of each total."""
    rows: list[TimelineRow]
    """One for each interval, in order."""
    replicas: int | None = None
    """How many there are, if more than one. A row's `servers` are those at each of them."""
    seed: int | None = None
    """Of a simulation. Send it again in `simulate` for the same numbers."""
    replications: int | None = None
    """How often the timeline was simulated."""
    stand_ins: dict[str, str] | None = None
    """For each field of type `moments` or `percentiles`, the distribution that stood in for it."""
