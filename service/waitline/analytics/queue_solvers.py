"""Which solver takes which queue: the first row that accepts it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from waitline.analytics.approximate import gg1, ggc, ggck
from waitline.analytics.classes import with_classes
from waitline.analytics.exact import (
    ddc,
    ek_d_c,
    ek_el_1,
    fork_join,
    gmc,
    loss,
    map_ph_1,
    mg1,
    mg1_lcfs_random,
    mg1_priority,
    mg1k,
    mgc_ps,
    mmc,
    mmc_patience,
    mmc_priority,
    mmc_two_priorities,
    mmck,
    ph_ph_1,
    ph_ph_c,
    ph_ph_c_bulk,
    retrials,
    shortest_queue,
    slowdown,
)
from waitline.analytics.replicas import with_replicas
from waitline.analytics.solver import Solution, Solver, Subject, SubjectT, Wanted
from waitline.model.analysis import Method
from waitline.model.errors import NoSolverError
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import SHARES
from waitline.model.system import System
from waitline.numerics.errors import LostAccuracyError

_OF_ONE_LINE = (
    mmc.SOLVER,
    ek_el_1.SOLVER,
    ek_d_c.SOLVER,
    ddc.SOLVER,
    with_classes(loss.SOLVER),
    mmck.SOLVER,
    mmc_patience.SOLVER,
    with_classes(mg1.SOLVER),
    ph_ph_1.SOLVER,
    map_ph_1.SOLVER,
    with_classes(ph_ph_c.SOLVER),
    with_classes(mg1k.SOLVER),
    gmc.SOLVER,
    ph_ph_c_bulk.SOLVER,
    with_classes(mg1_lcfs_random.SOLVER),
    mgc_ps.SOLVER,
    mg1_priority.SOLVER,
    mmc_priority.SOLVER,
    mmc_two_priorities.SOLVER,
    slowdown.SOLVER,
    retrials.SOLVER,
)
EXACT_SOLVERS: tuple[Solver, ...] = (*map(with_replicas, _OF_ONE_LINE), shortest_queue.SOLVER, fork_join.SOLVER)
CLOSE_FORMULAS: tuple[Solver, ...] = (with_replicas(gg1.SOLVER),)
"""Approximations that are closer than a short simulation, wherever they give an answer."""
ROUGH_FORMULAS = tuple(
    with_replicas(with_classes(solver)) for solver in (ggc.solver_using((*_OF_ONE_LINE, gg1.SOLVER)), ggck.SOLVER)
)
SOLVERS = (*EXACT_SOLVERS, *CLOSE_FORMULAS, *ROUGH_FORMULAS)

_PLAIN_METRICS = Wanted()


class Solved(NamedTuple):
    solver: Solver[Any]
    solution: Solution
    cost: Cost
    exact_as_job: bool = False

    @property
    def method(self) -> Method:
        if not (note := self.solution.approximation):
            return _exact_method(self.solver.name)
        return Method(
            name=self.solver.name,
            accuracy="approximate",
            note=note,
            exact_as_job=self.exact_as_job,
        )


@cache
def _exact_method(name: str) -> Method:
    return Method(name=name, accuracy="exact")


def candidates(system: System, table: Sequence[Solver] = SOLVERS) -> Iterator[Solver]:
    """The solvers that take this system, best first. Raises `UnstableError` if no class has a steady state."""
    if not system.stable_classes:
        system.require_stable()
    features = system.features
    return (solver for solver in table if solver.takes(system, features))


def no_solver(system: System, failures: Sequence[str] = (), kind: str = "formula") -> NoSolverError:
    """Raises `UnstableError` instead where a class is overloaded, which is then the first thing to mend."""
    system.require_stable()
    reason = " ".join(failures) or f"No {kind} here covers {system.kendall} with these distributions, at this size."
    return NoSolverError(f"{reason} Send the same queue to simulate, which can answer it.")


def solve(system: System, limits: Limits, wanted: Wanted = _PLAIN_METRICS, table: Sequence[Solver] = SOLVERS) -> Solved:
    """Solve with the first solver that takes the system and keeps its accuracy, if the limits let it run."""
    failures: list[str] = []
    for solver in candidates(system, table):
        limits.require(cost := solver.cost(system, wanted))
        if solution := attempt(solver, system, failures):
            return Solved(solver, solution, cost)
    raise no_solver(system, failures)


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
