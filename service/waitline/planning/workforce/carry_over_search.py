"""The search for agents with which every interval meets its targets on the timeline, and none can be removed.

A forward pass gives each interval the fewest agents that meet its own targets and those of earlier intervals whose
callers may still be waiting. If more than `max_backlog` then wait at the end, agents are added over the whole day, so
that the last interval does not get all the work. Finally, agents are removed for as long as every target holds. The
result is a local minimum: another plan may have fewer agent-hours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.formulas.erlang import Calls, service
from waitline.analytics.transient.backlog import in_queue
from waitline.analytics.transient.cohorts import arrival_means
from waitline.analytics.transient.forward import added, after_change
from waitline.analytics.transient.passages import Needs, Passage, passage
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.analytics.transient.sizes import average_stage, cycles_to_settle, steady_size
from waitline.analytics.transient.solve import arrival_metrics, time_averages
from waitline.analytics.transient.starts import Start, first_state
from waitline.analytics.transient.tails import Tails
from waitline.model.base import Array
from waitline.model.errors import UnreachableTargetError, UnstableError
from waitline.model.staffing import StaffingOptions
from waitline.numerics.search import least_integer
from waitline.planning.workforce.agents import places, shortfalls

_SAME_STATE = 1e-9
_LONGEST_STEADY_LINE = 100_000
_MOST_AGENTS = 10**9


def needs_of(targets: StaffingOptions) -> Needs:
    has_waits = targets.max_mean_wait is not None or targets.max_abandon is not None
    return Needs(has_waits, targets.answer_within if targets.service_level else None)


class _Roster(NamedTuple):
    """The agents of each interval, with the part of the day that has been solved for them."""

    agents: Array
    passages: list[Passage]
    """The solutions of the intervals so far, from the first on."""
    at_start: Array
    """The distribution of the number in system at the start of the day."""


@dataclass(frozen=True, eq=False)
class Day:
    """The staffing problem of one day."""

    schedule: Schedule
    """The intervals' lengths and rates. Its servers are not used."""
    start: Start
    targets: StaffingOptions
    given: Array
    """The fixed agents of each interval, which may miss its targets, or NaN where they are to be planned."""

    def schedule_with(self, agents: Array) -> Schedule:
        return self.schedule.with_servers(places(agents, self.targets.concurrency).astype(np.int64))

    def plan(self, guess: Array) -> Array:
        """Return the agents of each interval, starting the search from `guess`."""
        agents = np.where(np.isnan(self.given), guess, self.given)
        if self.start != "repeating":
            return self._finished(self._swept(agents, may_fall=True), guess)
        # A sweep keeps the state at the start, which the new agents change. Later sweeps only add, so that they end.
        if cycles_to_settle(self.schedule_with(agents)) <= 3:
            fewer = self._swept(agents, may_fall=True).agents
            agents = fewer if self._settles(self.schedule_with(fewer)) else agents
        while not np.array_equal((plan := self._swept(agents, may_fall=False)).agents, agents):
            agents = plan.agents
        return self._finished(plan, guess)

    def max_backlog(self, agents: Array) -> float:
        """Return the mean number who may wait at the end.

        The default is one more than wait in the last interval's steady state, as a timeline's `cleared_below` is. That
        queue has no bound near a load of 1, so at most one customer for each server counts as usual.
        """
        if self.targets.max_backlog:
            return self.targets.max_backlog
        last = self.schedule_with(agents).stage(-1)
        if not 1e-9 < (load := last.arrival_rate / last.service_rate) < last.servers * (1 - 1e-9):
            return 1.0
        patience = np.array([last.service_rate / last.abandon_rate]) if last.abandon_rate else None
        steady = service(Calls(np.array([load]), np.zeros(1), patience), np.array([float(last.servers)]))
        return 1 + min(load * float(steady.mean_wait[0]), last.servers)

    def _backlog(self, plan: _Roster) -> float:
        return in_queue(self.schedule_with(plan.agents).stage(-1), plan.passages[-1].at_end)

    def _finished(self, swept: _Roster, guess: Array) -> Array:
        """Add agents until the backlog at the end is within its limit, and then remove all that are not needed."""
        is_free, unavoidable = np.isnan(self.given), 0.0

        def if_cleared(plan: _Roster | None) -> _Roster | None:
            return plan if plan and self._backlog(plan) <= self.max_backlog(plan.agents) + unavoidable else None

        def raised(extra: int) -> _Roster | None:
            return self._solved(np.where(is_free, np.maximum(swept.agents, guess + extra), self.given))

        if not (if_cleared(swept) or is_free[-1]):
            # The agents that are given at the end may leave too many waiting, however many work before them.
            ample = raised(int(guess.max()) + max(each.at_start.size for each in swept.passages))
            unavoidable = 0.0 if if_cleared(ample) else self._backlog(ample or swept)
        plan = if_cleared(swept) or _fewest(lambda extra: if_cleared(raised(extra)), 0, -int(guess.max()))
        return self._pruned(plan, if_cleared).agents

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

    def _unsolved(self, agents: Array) -> _Roster:
        self.require_settling(schedule := self.schedule_with(agents))
        return _Roster(agents, [], first_state(schedule, self.start).inside)

    def _swept(self, agents: Array, may_fall: bool) -> _Roster:
        """Make one forward pass. Unless `may_fall` is set, it only adds agents."""
        plan, change = self._unsolved(agents), 0
        for index, (guess, given) in enumerate(zip(agents.astype(int).tolist(), self.given.tolist(), strict=True)):
            if given == guess:
                plan = self._tried(plan, index, guess, index + 1, is_judged=False) or plan
                continue
            least = int(self.schedule.arrival_rates[index] > 0) if may_fall else guess
            plan = _fewest(partial(self._tried, plan, index, stop=index + 1), guess + change, least)
            change = (int(plan.agents[index]) - guess) * may_fall
        return plan

    def _pruned(self, plan: _Roster, if_cleared: Callable[[_Roster | None], _Roster | None]) -> _Roster:
        """Remove agents from each planned interval in turn, until no interval can lose another."""

        def tried(plan: _Roster, index: int, count: int) -> _Roster | None:
            if count >= plan.agents[index]:
                return plan
            fewer = if_cleared(self._tried(plan, index, count, len(plan.agents)))
            return if_cleared(self._solved(fewer.agents)) if fewer and self.start == "repeating" else fewer

        free, turn, unchanged = np.flatnonzero(np.isnan(self.given)).tolist(), 0, 0
        while unchanged < len(free):
            index = free[turn % len(free)]
            fewer = _fewest(partial(tried, plan, index), int(plan.agents[index]), 0)
            plan, turn, unchanged = fewer, turn + 1, unchanged + 1 if fewer is plan else 1
        return plan

    def _solved(self, agents: Array) -> _Roster | None:
        """Solve the whole day with these agents. Return None if it does not settle, or an interval misses a target."""
        settles = self._settles(self.schedule_with(agents))
        return self._tried(self._unsolved(agents), 0, agents[0], len(agents)) if settles else None

    def _tried(self, plan: _Roster, index: int, count: int, stop: int, is_judged: bool = True) -> _Roster | None:
        """Put `count` agents in one interval, and solve up to interval `stop`.

        Return None if an interval then misses a target.
        """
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
        return _Roster(agents, passages, at_start)

    def _still_waiting(self, schedule: Schedule, passages: Sequence[Passage], index: int) -> Iterator[int]:
        """Yield the earlier intervals, latest first, whose targets the agents of this interval can affect."""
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
            achieved |= arrival_metrics(stage, found, arrival_means(schedule, {row: found.cohort})[row])
        return bool((shortfalls(achieved, self.targets) <= 0).all())


def _is_same(first: Array, second: Array) -> bool:
    return bool(np.abs(added(-first, second)).sum() < _SAME_STATE)


def _fewest(tried: Callable[[int], _Roster | None], guess: int, least: int) -> _Roster:
    """Return the plan of the least count for which `tried` gives one."""
    tried = cache(tried)
    count = least_integer(lambda each: tried(each) is not None, least, _MOST_AGENTS, guess)
    if count == _MOST_AGENTS or not (best := tried(count)):
        raise UnreachableTargetError("No number of agents meets these targets with carry_over. Loosen them.")
    return best
