"""Many solves under one request's limits."""

from math import ceil

from waitline.analytics import Solved, Wanted, solve, system_cost
from waitline.model.analysis import Options
from waitline.model.errors import TooCostlyError, WaitlineError
from waitline.model.limits import JOB_LIMITS, Cost, Limits
from waitline.model.system import System

COLUMNS_PER_POINT = 100
SECONDS_PER_SOLVE = 8e-5
"""What it takes to build a system, choose its solver and read the solution, beyond the solver's own time."""
_SECONDS_PER_ROW = 1e-5
_SECONDS_PER_CELL = 1e-6


class OverBudgetError(TooCostlyError):
    """The solves of a request together cost too much. It ends the request, where any other refusal ends one row."""


class Budget:
    """Holds each solve to the limits, and the sum of their estimates too, which a sample may have put too low."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._seconds = 0.0

    def solve(self, system: System, wanted: Wanted) -> Solved:
        if self._seconds > (allowed := self.limits.seconds):
            detail = f"This needs more than {allowed:,.12g} seconds in all, which is the limit."
            raise OverBudgetError(detail, limit="seconds", allowed=allowed)
        solved = solve(system, self.limits, wanted)
        self._seconds += solved.cost.seconds
        return solved


def solving_seconds(system: System, options: Options) -> float:
    """About what one row's solve takes: next to nothing, if it is going to be refused even in a job."""
    try:
        cost = system_cost(system, options)
    except WaitlineError:
        return SECONDS_PER_SOLVE
    return SECONDS_PER_SOLVE + (0.0 if JOB_LIMITS.exceeded_by(cost) else cost.seconds)


def table_cost(rows: int, columns: int, solving: float) -> Cost:
    """A table whose solves take `solving` seconds in all. A very wide row counts as several points."""
    seconds = solving + rows * (_SECONDS_PER_ROW + columns * _SECONDS_PER_CELL)
    return Cost(seconds=seconds, points=rows * max(ceil(columns / COLUMNS_PER_POINT), 1))
