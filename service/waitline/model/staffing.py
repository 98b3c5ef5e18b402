"""This module defines the request and the answer of staffing. A JSON body and a spreadsheet both lead to them."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, ValidationInfo, field_validator, model_validator
from pydantic_core import InitErrorDetails

from waitline.model.analysis import Method, Options
from waitline.model.base import (
    ABSENT,
    LARGEST,
    SHARE,
    SMALLEST,
    CountOrZero,
    Frozen,
    Name,
    Number,
    compacted,
    require_distinct,
)
from waitline.model.servers import MOST_CLASSES, MOST_POOLS, Pool
from waitline.model.timeline import MOST_PERCENTILE, Label, Start, VolumeByClass
from waitline.model.timeline_network import ClassShare
from waitline.model.units import Answer, PositiveTime, Rate, Time
from waitline.model.validation import blaming_one_form

MOST_SHIFTS = 100
LEAST_FORECAST_CV = 0.001

Shrinkage = Annotated[Number, Field(ge=0, le=0.99), SHARE]
_ServiceLevel = Annotated[Number, Field(gt=0, lt=1), SHARE]
_Abandoned = Annotated[Number, Field(ge=1e-12, le=1), SHARE]
_ByPool = Annotated[dict[Name, CountOrZero], Field(max_length=MOST_POOLS)]


class StaffingClass(Frozen):
    """Calls of one kind. Each field that is left out is the request's."""

    name: Name
    """The name under which intervals give this class's volume, and rows report it."""
    share: ClassShare | None = ABSENT
    """The class's part of each interval's volume. It is needed unless every interval gives its volume by class."""
    handle_time: PositiveTime | None = ABSENT
    """The mean handle time."""
    mean_patience: PositiveTime | None = ABSENT
    """The mean time that a caller waits before hanging up."""
    service_level: _ServiceLevel | None = ABSENT
    """The least share of this class's calls to answer within the request's `answer_within`."""
    max_mean_wait: PositiveTime | None = ABSENT
    """The longest that this class's callers may wait on average."""
    max_abandon: _Abandoned | None = ABSENT
    """The largest share of this class's callers who may hang up."""


class StaffingPool(Pool):
    """Agents with a speed and skills of their own."""

    servers: CountOrZero = 0
    """This need not be given, since the answer finds the number for each interval."""


class Interval(Frozen):
    """One interval of the day, and the calls that are expected in it."""

    label: Label = ""
    """Any text, such as `09:30`. The interval's row in the answer repeats it."""
    volume: VolumeByClass
    """The number of calls that arrive in the interval, in all or by class. A forecast need not be a whole number."""
    handle_time: Time | None = None
    """The mean time that a call occupies an agent, including wrap-up. The default is the request's `handle_time`.

    With no volume, it may be zero or left out. With classes it is their mean, and theirs are scaled to give it.
    """
    agents: Annotated[CountOrZero | _ByPool, blaming_one_form(CountOrZero, _ByPool)] | None = None
    """The agents on duty, in all or by pool. If given, the row reports what they achieve."""
    shrinkage: Shrinkage | None = ABSENT
    """The interval's own shrinkage, in place of the request's."""
    length: PositiveTime | None = ABSENT
    """The time in which `volume` was counted, as a fit reports it. The volume is scaled to `interval_length`."""

    def over(self, length: float) -> "Interval":
        """Return the interval with the volume that would arrive in this time."""
        if self.length is None:
            return self
        factor, given = length / self.length, self.volume
        volume = {name: each * factor for name, each in given.items()} if isinstance(given, dict) else given * factor
        return Interval(**dict(self) | {"volume": volume, "length": None})

    @property
    def total_volume(self) -> float:
        return sum(self.volume.values()) if isinstance(self.volume, dict) else self.volume


class Break(Frozen):
    """A time during a shift in which its people take no calls."""

    after: Time
    """The time from the start of the shift to that of the break."""
    length: PositiveTime
    """The length of the break."""


class Shift(Frozen):
    """A kind of shift. It may start with any interval from which it fits, and its times are whole intervals."""

    name: Name
    """The name under which the answer lists this shift."""
    length: PositiveTime
    """The time from its start to its end, including its breaks."""
    cost: Annotated[Number, Field(ge=SMALLEST, le=LARGEST)]
    """The price of one person on this shift, in any one currency."""
    breaks: Annotated[tuple[Break, ...], Field(max_length=50)] = ()
    """The breaks."""
    earliest: Time | Label | None = Field(default=None, union_mode="left_to_right")
    """Its earliest start: a time from the start of the first interval, or an interval's label such as `08:00`.

    A label that comes again, as on each day of a week, holds each time.
    """
    latest: Time | Label | None = Field(default=None, union_mode="left_to_right")
    """Its latest start, written in the same way as `earliest`."""
    max: CountOrZero | None = None
    """The most shifts of this kind, over all its starts. The default is unlimited."""

    @model_validator(mode="after")
    def _check_breaks(self) -> Self:
        for each in self.breaks:
            if each.after + each.length > self.length * (1 + 1e-9):
                raise ValueError("a break ends after the shift does; length includes the breaks")
        return self


class StaffingOptions(Options):
    """The targets and assumptions that hold for every interval."""

    interval_length: PositiveTime = Field(examples=["30min"])
    """The length of each interval."""
    service_level: _ServiceLevel | None = Field(default=None, examples=[0.8])
    """The least share of all calls to answer within `answer_within`: 0.8 for 80%.

    Give this, `max_mean_wait` or `max_abandon`.
    """
    answer_within: Time | None = Field(default=None, examples=["20s"])
    """The longest wait that counts as answered in time, for `service_level`."""
    max_mean_wait: PositiveTime | None = None
    """The longest that callers may wait on average, until an answer or until they hang up."""
    max_occupancy: Annotated[Number, Field(ge=0.01, le=1), SHARE] | None = None
    """The largest share of their time that agents may be busy, which rows report as `utilization`."""
    max_abandon: _Abandoned | None = None
    """The largest share of callers who may hang up. It needs `mean_patience`."""
    mean_patience: PositiveTime | None = None
    """The mean time that a caller waits before hanging up. With it the model is Erlang A, and without it Erlang C."""
    shrinkage: Shrinkage = 0.0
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
    forecast_cv: Annotated[Number, Field(ge=0, le=1), SHARE] | None = ABSENT
    """The error of the forecast: each interval's true volume is gamma distributed around it with this cv, such as 0.1.

    Shares and waits are then over all callers, so that heavier outcomes weigh more.
    """
    shifts: Annotated[tuple[Shift, ...], Field(min_length=1, max_length=MOST_SHIFTS)] | None = ABSENT
    """The kinds of shift that people can work. The answer has the cheapest set of them that covers `scheduled`."""

    @model_validator(mode="after")
    def _check_forecast(self) -> Self:
        require_distinct((each.name for each in self.shifts or ()), "shift")
        if not self.forecast_cv:
            return self
        if self.forecast_cv < LEAST_FORECAST_CV:
            raise ValueError(f"forecast_cv is 0 or at least {LEAST_FORECAST_CV}")
        if self.carry_over:
            raise ValueError(
                "forecast_cv cannot go with carry_over, as it does not say how the errors of the intervals are "
                "related; leave out one of them"
            )
        if self.percentiles or self.times or self.max_n is not None:
            raise ValueError("percentiles, times and max_n cannot go with forecast_cv; leave them out")
        if self.max_mean_wait and not self.mean_patience:
            raise ValueError(
                "with forecast_cv some outcomes overload any number of agents, so the mean wait is infinite unless "
                "callers hang up; give mean_patience, or a service_level in place of max_mean_wait"
            )
        return self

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
        for each in self.effective_classes:
            whose = f"for the class {each.name!r}, " * bool(each.name)
            if not (each.service_level or each.max_mean_wait or each.max_abandon):
                raise ValueError(
                    f"{whose}give a target: service_level with answer_within, max_mean_wait or max_abandon"
                )
            if each.service_level and self.answer_within is None:
                raise ValueError(f"{whose}service_level needs answer_within, its threshold")
            if each.max_abandon and not each.mean_patience:
                raise ValueError(f"{whose}max_abandon needs mean_patience: without it nobody hangs up")
        return self

    @property
    def effective_classes(self) -> list[StaffingClass]:
        """Return the classes, with the request's fields in place of those left out. Without any, one has no name."""
        own = {name: getattr(self, name, None) for name in StaffingClass.model_fields if name != "name"}
        given = [each.model_dump(exclude_none=True) for each in getattr(self, "classes", None) or ()]
        return [StaffingClass.model_construct(**own | each) for each in given or [{"name": ""}]]


class StaffingRequest(StaffingOptions):
    """How many people in each interval of the day?"""

    handle_time: PositiveTime | None = ABSENT
    """The handle time of each interval, or of each class, that has none of its own."""
    classes: Annotated[tuple[StaffingClass, ...], Field(min_length=1, max_length=MOST_CLASSES)] | None = ABSENT
    """Kinds of calls, highest priority first. The targets hold for each of them."""
    pools: Annotated[tuple[StaffingPool, ...], Field(min_length=1, max_length=MOST_POOLS)] | None = ABSENT
    """Pools of agents. Each interval gets the cheapest mix of them that meets the targets."""
    discipline: Literal["fcfs", "priority"] | None = ABSENT
    """With `classes`, the call that a free agent takes: the longest waiting, or under `priority` the first class."""
    costs: Annotated[dict[Name, Rate], Field(max_length=MOST_POOLS)] | None = ABSENT
    """With `pools`, the price of one agent's time in each, such as `30/h`. By default all cost the same."""
    intervals: Annotated[tuple[Interval, ...], Field(min_length=1)]
    """The intervals. Without `carry_over`, each is treated as a steady state of its own."""

    @field_validator("intervals")
    @classmethod
    def _with_handle_times(cls, intervals: tuple[Interval, ...], info: ValidationInfo) -> tuple[Interval, ...]:
        if length := info.data.get("interval_length"):
            intervals = tuple(each.over(length) for each in intervals)
        if info.data.get("classes", True):  # The key is missing if the classes were refused.
            return intervals
        if usual := info.data.get("handle_time"):
            update = {"handle_time": usual}
            intervals = tuple(
                each.model_copy(update=update) if each.handle_time is None else each for each in intervals
            )
        for index, each in enumerate(intervals if "handle_time" in info.data else ()):
            if each.total_volume and not each.handle_time:
                error = ValueError("an interval with volume needs a handle_time above zero, its own or the request's")
                fault = InitErrorDetails(type="value_error", loc=(index,), input=each, ctx={"error": error})
                raise ValidationError.from_exception_data(cls.__name__, [fault])
        return tuple(compacted(intervals))

    @property
    def has_skills(self) -> bool:
        """Return whether there are classes or pools, which no Erlang formula covers."""
        return bool(self.classes or self.pools)

    @model_validator(mode="after")
    def _check_skills(self) -> Self:
        require_distinct((each.name for each in self.classes or ()), "class")
        require_distinct((each.name for each in self.pools or ()), "pool")
        if reason := next(self._conflicts_of_skills(), None):
            raise ValueError(reason)
        return self

    def _conflicts_of_skills(self) -> Iterator[str]:
        if self.discipline and not self.classes:
            yield "discipline needs classes to choose among"
        if self.costs and self.costs.keys() != {each.name for each in self.pools or ()}:
            yield "costs must give a price for each of the pools, and for nothing else"
        for each in self.effective_classes if self.classes else ():
            if not each.handle_time:
                yield f"the class {each.name!r} needs a handle_time, its own or the request's"
        for name, is_given, advice in [
            ("carry_over", self.carry_over, "send the plan to timeline to see what its intervals leave to the next"),
            ("forecast_cv", self.forecast_cv, "size takes an uncertain load_factor for any one interval"),
            ("concurrency", self.concurrency != 1, "count each of an agent's places as an agent"),
            ("times", self.times, "ask for percentiles"),
            ("max_n", self.max_n is not None, "ask for percentiles"),
        ]:
            if is_given and self.has_skills:
                yield f"{name} cannot go with classes or pools; {advice}"


class StaffingRow(Frozen):
    """One interval's agents and what they achieve. `percentiles`, `times` and `max_n` add columns. So does
    `carry_over`: `agents_steady_state`, `service_level_steady_state`, `in_queue_at_end` and `in_system_at_end`.
    `forecast_cv` adds `p_overload`, the probability that the volume is more than the agents can answer.
    Classes and pools add columns such as `classes.sales.service_level` and `pools.sellers.agents`."""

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
    """The agents that the metrics are for: those given, or else `agents_needed`.

    With `shifts` and `carry_over`, they are those on shift, less shrinkage.
    """
    agents_needed: int
    """The fewest agents that meet every target."""
    agents_fractional: float
    """The number of agents at which the last target is just met, interpolated between one agent fewer and
    `agents_needed`. Rounded up, it is `agents_needed`. With `carry_over`, it is that whole number.
    """
    scheduled: int
    """The people to schedule: the agents that are given or needed / (1 - `shrinkage`), rounded up."""
    on_shift: int | None = ABSENT
    """With `shifts`, the people who are on shift and not on a break, which is at least `scheduled`."""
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
    in_doubt: bool | None = ABSENT
    """With classes or pools, whether the bounds of a simulation leave it open that `meets_targets` is wrong."""
    error: Literal["unstable"] | None
    """The value is `unstable` if the given agents cannot keep up, so that the queue grows throughout the interval."""


COLUMNS_OF_EVERY_ROW = sum(field.is_required() for field in StaffingRow.model_fields.values())
"""The other fields of a row are left out unless the request asks for them."""


class StaffingTotals(Frozen):
    """The totals over all intervals. Shares and waits are weighted by volume, and are null if there is none.

    Classes and pools add totals such as `classes.sales.service_level` and `pools.sellers.agent_hours`.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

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
    shift_cost: float | None = ABSENT
    """With `shifts`, the cost of all the shifts."""
    cost: float | None = ABSENT
    """With `costs`, the price of all the agents' time on duty."""


class ShiftStart(Frozen):
    """The people who start one kind of shift at one time."""

    name: str
    """The name of the shift."""
    start: float
    """The time from the start of the first interval to that of the shift."""
    label: str
    """The label of the interval with which the shift starts."""
    count: int
    """The number of people."""
    pool: str | None = ABSENT
    """With `pools`, the pool that they belong to."""


class Staffing(Answer):
    """The agents for each interval."""

    method: Method
    """The method: Erlang C or A, the timeline's with `carry_over`, or a search with skills."""
    rows: list[StaffingRow]
    """A row for each interval, in the order given."""
    totals: StaffingTotals
    """The totals over all intervals."""
    shifts: list[ShiftStart] | None = ABSENT
    """With `shifts`, the cheapest set of them that covers `scheduled`, in order of their starts."""
