"""This module defines the request and the answer of staffing. A JSON body and a spreadsheet both lead to them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from waitline.model.analysis import Method, Options
from waitline.model.base import SHARE, CountOrZero, Frozen, Number, compacted
from waitline.model.timeline import MOST_PERCENTILE, Label, Start, Volume
from waitline.model.units import Answer, PositiveTime, Time


class Interval(Frozen):
    """One interval of the day, and the calls that are expected in it."""

    label: Label = ""
    """Any text, such as `09:30`. The interval's row in the answer repeats it."""
    volume: Volume
    """The number of calls that arrive in the interval. A forecast need not be a whole number."""
    handle_time: Time | None = None
    """The mean time that a call occupies an agent, including wrap-up. With no volume, it may be zero or left out."""
    agents: CountOrZero | None = None
    """The agents on duty. If given, the row reports what they achieve."""

    @model_validator(mode="after")
    def _check_handle_time(self) -> Self:
        if self.volume and not self.handle_time:
            raise ValueError("an interval with volume needs a handle_time above zero")
        return self


class StaffingOptions(Options):
    """The targets and assumptions that hold for every interval."""

    interval_length: PositiveTime = Field(examples=["30min"])
    """The length of each interval."""
    service_level: Annotated[Number, Field(gt=0, lt=1), SHARE] | None = Field(default=None, examples=[0.8])
    """The least share of all calls to answer within `answer_within`: 0.8 for 80%. Give this or `max_mean_wait`."""
    answer_within: Time | None = Field(default=None, examples=["20s"])
    """The longest wait that counts as answered in time, for `service_level`."""
    max_mean_wait: PositiveTime | None = None
    """The longest that callers may wait on average, until an answer or until they hang up."""
    max_occupancy: Annotated[Number, Field(ge=0.01, le=1), SHARE] | None = None
    """The largest share of their time that agents may be busy, which rows report as `utilization`."""
    max_abandon: Annotated[Number, Field(ge=1e-12, le=1), SHARE] | None = None
    """The largest share of callers who may hang up. It needs `mean_patience`."""
    mean_patience: PositiveTime | None = None
    """The mean time that a caller waits before hanging up. With it the model is Erlang A, and without it Erlang C."""
    shrinkage: Annotated[Number, Field(ge=0, le=0.99), SHARE] = 0.0
    """The share of scheduled time lost to breaks, training and absence: 0.3 for 30%."""
    concurrency: Annotated[Number, Field(ge=1, le=1000)] = 1.0
    """The number of customers that one agent serves at once, as in chat.

    The handle time is that of one customer while the agent has so many. The number of servers is the agents times this
    number, rounded down.
    """
    carry_over: Annotated[bool, Field(strict=True)] = False
    """Count the calls that each interval leaves to the next, as a timeline does, instead of treating each as a steady
    state."""
    start: Start | None = None
    """With `carry_over`, the initial state: `empty` (the default), `{"in_system": 40}`, `steady` or `repeating`."""
    max_backlog: Annotated[Number, Field(ge=0.001, le=1e12)] | None = None
    """With `carry_over`, the mean number who may still be waiting when the last interval ends.

    The default is one more than is usual for that interval, as for a timeline's `cleared_below`.
    """

    @model_validator(mode="after")
    def _check_carry_over(self) -> Self:
        for field in "start", "max_backlog":
            if getattr(self, field) and not self.carry_over:
                raise ValueError(f"{field} needs carry_over: without it each interval is in a steady state of its own")
        if self.carry_over and (self.times or self.max_n is not None):
            raise ValueError("times and max_n cannot go with carry_over; ask for percentiles")
        if self.carry_over and max(self.percentiles, default=0) > MOST_PERCENTILE:
            raise ValueError(f"with carry_over, percentiles can be at most {MOST_PERCENTILE}")
        return self

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        if self.service_level is None and self.max_mean_wait is None:
            raise ValueError("give a target: service_level with answer_within, or max_mean_wait")
        if self.service_level and self.answer_within is None:
            raise ValueError("service_level needs answer_within, its threshold")
        if self.max_abandon is not None and self.mean_patience is None:
            raise ValueError("max_abandon needs mean_patience: without it nobody hangs up")
        return self


class StaffingRequest(StaffingOptions):
    """How many people in each interval of the day?"""

    intervals: Annotated[tuple[Interval, ...], Field(min_length=1), AfterValidator(lambda rows: tuple(compacted(rows)))]
    """The intervals. Without `carry_over`, each is treated as a steady state of its own."""


class StaffingRow(Frozen):
    """One interval's agents and what they achieve. `percentiles`, `times` and `max_n` add columns. So does
    `carry_over`: `agents_steady_state`, `service_level_steady_state`, `in_queue_at_end` and `in_system_at_end`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    label: str
    """The interval's label."""
    volume: float
    """The interval's calls."""
    handle_time: float | None
    """The interval's mean handle time."""
    offered_load: float
    """The offered load, in agents kept busy: the erlangs divided by `concurrency`."""
    agents: int
    """The agents that the metrics are for: those given, or else `agents_needed`."""
    agents_needed: int
    """The fewest agents that meet every target."""
    agents_fractional: float
    """The number of agents at which the last target is just met, interpolated between one agent fewer and
    `agents_needed`. Rounded up, it is `agents_needed`. With `carry_over`, it is that whole number.
    """
    scheduled: int
    """The people to schedule: `agents` / (1 - `shrinkage`), rounded up."""
    service_level: float | None
    """The share of all calls answered within `answer_within`.

    Like the other shares of calls, it is null with no volume.
    """
    utilization: float | None
    """The share of their time that the agents are busy: their occupancy. Null with no agents."""
    p_wait: float | None
    """The share of calls that wait at all."""
    p_abandon: float | None
    """The share of callers who hang up."""
    mean_wait: float | None
    """The mean wait of all callers, until an answer or until they hang up. Null if the agents cannot keep up."""
    mean_wait_if_served: float | None
    """The mean wait of those who are answered: the average speed of answer."""
    mean_in_queue: float | None
    """The number waiting, averaged over time."""
    meets_targets: bool
    """Whether `agents` meet every target."""
    error: Literal["unstable"] | None
    """The value is `unstable` if the given agents cannot keep up, so that the queue grows throughout the interval."""


class StaffingTotals(Frozen):
    """The totals over all intervals. Shares and waits are weighted by volume, and are null if there is none."""

    volume: float
    """The number of calls in all intervals."""
    agent_hours: float
    """The hours that agents are on duty, in hours whatever the `time_unit`."""
    scheduled_hours: float
    """The hours to schedule, with shrinkage."""
    agent_hours_left: float | None = None
    """With `carry_over`, the work of the calls that are still in the system when the last interval ends, if all of them
    are served. `agent_hours` does not include it.
    """
    peak_agents: int
    """The most agents in one interval."""
    peak_scheduled: int
    """The most people scheduled in one interval."""
    service_level: float | None
    """The share of all calls answered within `answer_within`. An interval that cannot keep up counts as 0."""
    utilization: float | None
    """The share of all agent-hours that is busy."""
    p_wait: float | None
    """The share of all calls that wait."""
    p_abandon: float | None
    """The share of all callers who hang up."""
    mean_wait: float | None
    """The mean wait of all callers. Null if an interval cannot keep up."""
    mean_wait_if_served: float | None
    """The mean wait of all who are answered. Null if an interval cannot keep up."""
    intervals_short: int
    """The number of intervals that miss a target with the agents that were given."""


class Staffing(Answer):
    """The agents for each interval."""

    method: Method
    """The method: Erlang C, Erlang A with `mean_patience`, or the timeline's method with `carry_over`."""
    rows: list[StaffingRow]
    """A row for each interval, in the order given."""
    totals: StaffingTotals
    """The totals over all intervals."""
