"""The choice of a solver."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from waitline.analytics.explanation.explain import explain_seconds
from waitline.analytics.solver import Solution, Solver, Subject, SubjectT, Wanted
from waitline.model.analysis import Method, Options
from waitline.model.errors import NoSolverError
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import SHARES
from waitline.model.system import System
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.quantiles import EVALUATIONS_PER_PERCENTILE

PLAIN_METRICS = Wanted()
_SECONDS_PER_REPORTED_NUMBER = 3e-7


class Solved(NamedTuple):
    solver: Solver[Any]
    solution: Solution
    cost: Cost
    exact_as_job: bool = False

    @property
    def method(self) -> Method:
        if not (note := self.solution.approximation):
            return _exact_method(self.solver.name)
        return Method(name=self.solver.name, accuracy="approximate", note=note, exact_as_job=self.exact_as_job)


@cache
def _exact_method(name: str) -> Method:
    return Method(name=name, accuracy="exact")


@dataclass(frozen=True)
class Catalog:
    why_uncovered: Callable[[Any, str], str]
    exact: Sequence[Solver[Any]]
    close: Sequence[Solver[Any]] = ()
    rough: Sequence[Solver[Any]] = ()

    @cached_property
    def solvers(self) -> tuple[Solver[Any], ...]:
        return (*self.exact, *self.close, *self.rough)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {solver.name: position for position, solver in enumerate(self.solvers)}

    def allowed_by(self, options: Options) -> Sequence[Solver[Any]]:
        return self.exact if options.solve_by == "exact" else self.solvers

    def cost(self, subject: Subject, options: Options) -> Cost:
        if solver := next(candidates(subject, self.allowed_by(options)), None):
            return solver_cost(solver, subject, wanted_by(options))
        raise self.refusal(subject)

    def solve(self, subject: Subject, limits: Limits, wanted: Wanted, solvers: Sequence[Solver[Any]]) -> Solved:
        failures: list[str] = []
        for solver in candidates(subject, solvers):
            limits.require(cost := solver_cost(solver, subject, wanted))
            if solution := attempt(solver, subject, failures):
                return Solved(solver, solution, cost)
        raise self.refusal(subject, failures)

    def refusal(
        self, subject: Subject, failures: Sequence[str] = (), kind: str = "formula", advice: str = "Send"
    ) -> NoSolverError:
        subject.require_stable()
        reason, noun = " ".join(failures), "queue" if isinstance(subject, System) else "network"
        return NoSolverError(f"{reason or self.why_uncovered(subject, kind)} {advice} the same {noun} to simulate.")


def candidates(subject: SubjectT, solvers: Sequence[Solver[SubjectT]]) -> Iterator[Solver[SubjectT]]:
    if not (isinstance(subject, System) and subject.stable_classes):
        subject.require_stable()
    features = subject.features
    return (solver for solver in solvers if solver.takes(subject, features))


def solve_part(system: System, solvers: Sequence[Solver], where: str) -> Solution:
    failures: list[str] = []
    for solver in candidates(system, solvers):
        if solution := attempt(solver, system, failures):
            return solution
    raise LostAccuracyError(f"{where}, no method kept its accuracy")


def attempt(solver: Solver[SubjectT], system: SubjectT, failures: list[str]) -> Solution | None:
    """The solution, with earlier failures among its warnings; or None, with the reason added to them."""
    try:
        solution = solver.solve(system)
        _require_possible(solution, system)
    except (LostAccuracyError, np.linalg.LinAlgError) as failure:
        failures.append(f"The method '{solver.name}' lost accuracy on this queue: {failure}.")
        return None
    return replace(solution, warnings=(*failures, *solution.warnings)) if failures else solution


def _require_possible(solution: Solution, system: Subject) -> None:
    """The last check of every solver: no negative time, no share above 1, nothing infinite without a cause."""
    for name, value in solution.metrics.items():
        if value is None or -1e-12 < value < (1 + 1e-9 if name in SHARES else inf):
            continue
        if value != inf or name in SHARES or not _can_be_unbounded(system):
            raise LostAccuracyError(f"{name} came out as {value:.3g}")
    for each in (*solution.classes.values(), *solution.stations.values()):
        _require_possible(each, system)


def _can_be_unbounded(system: Subject) -> bool:
    if not isinstance(system, System):
        return any(law.moment(3) == inf for each in system.classes for law in each.services)
    return not system.is_stable or any(stream.service.moment(3) == inf for stream in system.streams)


def wanted_by(options: Options) -> Wanted:
    """How much work the options add to a solution."""
    points = 2 * (len(options.times) + EVALUATIONS_PER_PERCENTILE * len(options.percentiles))
    max_n = 0 if options.max_n is None else options.max_n + 1
    return Wanted(points + (options.answer_within is not None), max_n, options.explain)


def solver_cost(solver: Solver[SubjectT], system: SubjectT, wanted: Wanted) -> Cost:
    """Solving, and writing the answer."""
    cost = solver.cost(system, wanted)
    if wanted.explain and isinstance(system, System):
        cost = cost._replace(seconds=cost.seconds + explain_seconds(system))
    return with_answer(cost, system, wanted)


def with_answer(cost: Cost, system: Subject, wanted: Wanted) -> Cost:
    """With the writing of the distributions that `max_n` asks for."""
    if not wanted.max_n:
        return cost
    values = 2 * wanted.max_n * (1 if isinstance(system, System) else len(system.stations))
    return cost._replace(seconds=cost.seconds + values * _SECONDS_PER_REPORTED_NUMBER, answer_values=values)
