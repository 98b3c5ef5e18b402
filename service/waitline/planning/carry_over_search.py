"""A plan in which every interval meets its targets on the timeline, and from which no one agent can be taken.

A sweep in order of time gives each interval the fewest agents that serve it, and the earlier ones whose callers may
still wait. Single agents are then taken away for as long as all intervals still meet their targets. The result is a
local minimum: another plan may have fewer agent-hours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.cohorts import fates
from waitline.analytics.transient.forward import added, after_change
from waitline.analytics.transient.passages import Needs, Passage, passage
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.analytics.transient.sizes import average_stage, cycles_to_settle, steady_size
from waitline.analytics.transient.solve import of_arrivals, time_averages
from waitline.analytics.transient.starts import Start, first_state
from waitline.analytics.transient.tails import Tails
from waitline.model.base import Array
from waitline.model.errors import UnreachableTargetError, UnstableError
from waitline.model.staffing import StaffingOptions
from waitline.planning.agents import places, shortfalls
from waitline.planning.halving import fewest_enough

_SAME_STATE = 1e-9
_LONGEST_STEADY_LINE = 100_000
_MOST_AGENTS = 10**9


def needs_of(targets: StaffingOptions) -> Needs:
    has_waits = targets.max_mean_wait is not None or targets.max_abandon is not None
    return Needs(has_waits, targets.answer_within if targets.service_level else None)


class _Plan(NamedTuple):
    agents: Array
    passages: list[Passage]
    """Of the intervals that have been solved with these agents, from the first on."""
    at_start: Array
    """The distribution of the number inside."""


@dataclass(frozen=True, eq=False)
class Day:
    schedule: Schedule
    """Its servers are not used."""
    start: Start
    targets: StaffingOptions
    given: Array
    """The agents that are fixed, whose intervals may miss their targets; NaN for those to be planned."""

    def schedule_with(self, agents: Array) -> Schedule:
        return self.schedule.with_servers(places(agents, self.targets.concurrency).astype(np.int64))

    def plan(self, guess: Array) -> Array:
        """The agents of each interval."""
        agents = np.where(np.isnan(self.given), guess, self.given)
        if self.start != "repeating":
            return self._pared(self._swept(agents, may_fall=True)).agents
        # A sweep keeps the state at the start, which the new agents change. Later sweeps only add, so that they end.
        if cycles_to_settle(self.schedule_with(agents)) <= 3:
            fewer = self._swept(agents, may_fall=True).agents
            agents = fewer if self._settles(self.schedule_with(fewer)) else agents
        while not np.array_equal((plan := self._swept(agents, may_fall=False)).agents, agents):
            agents = plan.agents
        return self._pared(plan).agents

    def require_settling(self, schedule: Schedule) -> None:
        if not self._settles(schedule):
            where = "in the first interval" if self.start == "steady" else "over the day"
            raise UnstableError(
                f"The agents that are given cannot keep up {where}, or only just, so there is no {self.start} start. "
                "Give more agents, or start empty."
            )

    def _settles(self, schedule: Schedule) -> bool:
        if not isinstance(self.start, str):
            return True
        stage = schedule.stage(0) if self.start == "steady" else average_stage(schedule)
        return steady_size(stage) - stage.servers < (inf if stage.abandon_rate else _LONGEST_STEADY_LINE)

    def _unsolved(self, agents: Array) -> _Plan:
        self.require_settling(schedule := self.schedule_with(agents))
        return _Plan(agents, [], first_state(schedule, self.start).inside)

    def _swept(self, agents: Array, may_fall: bool) -> _Plan:
        plan, change = self._unsolved(agents), 0
        for index, (guess, given) in enumerate(zip(agents.astype(int).tolist(), self.given.tolist(), strict=True)):
            if given == guess:
                plan = self._tried(plan, index, guess, index + 1, is_judged=False) or plan
                continue
            least = int(self.schedule.arrival_rates[index] > 0) if may_fall else guess
            plan = _fewest(lambda count: self._tried(plan, index, count, index + 1), max(guess + change, least), least)  # noqa: B023
            change = (int(plan.agents[index]) - guess) * may_fall
        return plan

    def _pared(self, plan: _Plan) -> _Plan:
        """Round and round, until every free interval has refused to lose an agent since the last that lost one."""
        free, turn, refusals = np.flatnonzero(np.isnan(self.given)).tolist(), 0, 0
        while refusals < len(free):
            index = free[turn % len(free)]
            count = int(plan.agents[index]) - 1
            fewer = self._tried(plan, index, count, len(plan.agents)) if count >= 0 else None
            if fewer and self.start == "repeating":
                settles = self._settles(self.schedule_with(fewer.agents))
                fewer = (
                    self._tried(self._unsolved(fewer.agents), 0, fewer.agents[0], len(plan.agents)) if settles else None
                )
            plan, turn, refusals = (fewer, turn, 0) if fewer else (plan, turn + 1, refusals + 1)
        return plan

    def _tried(self, plan: _Plan, index: int, count: int, stop: int, is_judged: bool = True) -> _Plan | None:
        """With so many agents in one interval, solved up to `stop`; None if an interval then misses a target."""
        agents = plan.agents.copy()
        agents[index] = count
        schedule, passages, at_start = self.schedule_with(agents), plan.passages[:index], plan.at_start
        if index == 0 and self.start == "steady":
            if not self._settles(schedule):
                return None
            at_start = first_state(schedule, self.start).inside
        for row in range(index, stop):
            servers = schedule.servers[row - 1 : row + 1].tolist()
            inside = after_change(passages[-1].at_end, *servers)[0] if row else at_start
            if index < row < len(plan.passages) and _is_same(inside, plan.passages[row].at_start):
                passages += plan.passages[row:]
                break
            passages.append(passage(schedule, row, inside, needs_of(self.targets)))
            rows = [row, *self._still_waiting(schedule, passages, row)] if row == index else [row]
            if is_judged and not all(self._meets(schedule, each, passages[each]) for each in rows):
                return None
        return _Plan(agents, passages, at_start)

    def _still_waiting(self, schedule: Schedule, passages: Sequence[Passage], index: int) -> Iterator[int]:
        """The earlier intervals, latest first, whose targets the agents of this one can bear on."""
        needs, elapsed, services = needs_of(self.targets), 0.0, 0.0
        for row in range(index - 1, -1, -1):
            stage: Stage = schedule.stage(row)
            line = passages[row].at_end.size - stage.servers
            is_gone = line <= 0 or services - 8 * sqrt(services) > line or elapsed * stage.abandon_rate > 30
            if is_gone or (not needs.mean_waits and elapsed >= (needs.longest_wait or 0)):
                return
            yield row
            elapsed, services = elapsed + stage.length, services + stage.full_rate * stage.length

    def _meets(self, schedule: Schedule, row: int, found: Passage) -> bool:
        stage = schedule.stage(row)
        if not (stage.arrival_rate and np.isnan(self.given[row])):
            return True
        achieved = time_averages(stage, found)
        if found.path:
            achieved["service_level"] = Tails(schedule, row, found.path).service_level(self.targets.answer_within or 0)
        if found.cohort:
            achieved |= of_arrivals(stage, found, fates(schedule, {row: found.cohort})[row])
        return bool((shortfalls(achieved, self.targets) <= 0).all())


def _is_same(first: Array, second: Array) -> bool:
    return bool(np.abs(added(-first, second)).sum() < _SAME_STATE)


def _fewest(tried: Callable[[int], _Plan | None], guess: int, least: int) -> _Plan:
    """By strides that double away from the guess, and then by halving."""
    tried, too_few, enough, stride = cache(tried), least - 1, guess, 1
    while tried(enough) is None:
        too_few, enough, stride = enough, enough + stride, 2 * stride
        if enough > _MOST_AGENTS:
            raise UnreachableTargetError("No number of agents meets these targets with carry_over. Loosen them.")
    best = tried(fewest_enough(lambda count: tried(count) is not None, too_few, enough, stride))
    assert best
    return best
