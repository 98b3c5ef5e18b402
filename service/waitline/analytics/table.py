"""Which solver takes which queue: the first row that accepts it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from waitline.analytics.pooling import with_classes
from waitline.analytics.solver import LostAccuracyError, Solution, Solver, Wanted
from waitline.analytics.solvers import (
    birth_death,
    bulk_service,
    clockwork,
    departure_chain,
    erlang_arrivals,
    erlang_c,
    erlang_service,
    fitted_room,
    fitted_servers,
    lindley_grid,
    many_server_priorities,
    no_waiting,
    phase_levels,
    pollaczek_khinchine,
    priorities,
    processor_sharing,
    riccati,
    service_order,
    takacs,
)
from waitline.model.analysis import Method
from waitline.model.errors import NoSolverError
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import SHARES
from waitline.model.system import System

EXACT_SOLVERS: tuple[Solver, ...] = (
    erlang_c.SOLVER,
    erlang_service.SOLVER,
    erlang_arrivals.SOLVER,
    clockwork.SOLVER,
    with_classes(no_waiting.SOLVER),
    birth_death.SOLVER,
    with_classes(pollaczek_khinchine.SOLVER),
    riccati.SOLVER,
    with_classes(phase_levels.SOLVER),
    with_classes(departure_chain.SOLVER),
    takacs.SOLVER,
    bulk_service.SOLVER,
    with_classes(service_order.SOLVER),
    processor_sharing.SOLVER,
    priorities.SOLVER,
    many_server_priorities.SOLVER,
)
SOLVERS = (
    *EXACT_SOLVERS,
    lindley_grid.SOLVER,
    with_classes(fitted_servers.leaning_on((*EXACT_SOLVERS, lindley_grid.SOLVER))),
    with_classes(fitted_room.SOLVER),
)

_PLAIN_METRICS = Wanted()


class Solved(NamedTuple):
    solver: Solver
    solution: Solution
    cost: Cost

    @property
    def method(self) -> Method:
        note = self.solution.approximation
        return Method(name=self.solver.name, accuracy="approximate" if note else "exact", note=note)


def candidates(system: System, table: Sequence[Solver] = SOLVERS) -> Iterator[Solver]:
    """The solvers that take this system, best first. Raises `UnstableError` if it has no steady state."""
    system.require_stable()
    features = system.features
    return (solver for solver in table if solver.takes(system, features))


def no_solver(system: System, failures: Sequence[str] = ()) -> NoSolverError:
    reason = " ".join(failures) or f"No formula here covers {system.kendall} with these distributions, at this size."
    return NoSolverError(f"{reason} POST the same queue to /v1/jobs/simulate, which can answer it.")


def solve(system: System, limits: Limits, wanted: Wanted = _PLAIN_METRICS, table: Sequence[Solver] = SOLVERS) -> Solved:
    """Solve with the first solver that takes the system and keeps its accuracy.

    The limits decide whether that solver may run, never which one is chosen, so a job and an instant call agree.
    """
    failures: list[str] = []
    for solver in candidates(system, table):
        limits.require(cost := solver.cost(system, wanted))
        try:
            solution = solver.solve(system)
            _require_possible(solution)
        except (LostAccuracyError, np.linalg.LinAlgError) as failure:
            failures.append(f"The method '{solver.name}' lost accuracy on this queue: {failure}.")
            continue
        if failures:
            solution = replace(solution, warnings=(*failures, *solution.warnings))
        return Solved(solver, solution, cost)
    raise no_solver(system, failures)


def _require_possible(solution: Solution) -> None:
    """The last net under every solver: no negative time, no share above 1, nothing infinite."""
    for name, value in solution.metrics.items():
        if value is not None and not -1e-12 < value < (1 + 1e-9 if name in SHARES else inf):
            raise LostAccuracyError(f"{name} came out as {value:.3g}")
    for each in solution.classes.values():
        _require_possible(each)
