"""Analytical solvers: exact methods and approximations for queues, networks and time-varying queues.

A `Solver` turns a `System` into a `Solution`, and `report` reads the requested metrics from that solution. The solvers
are in `exact/`, `approximate/`, `networks/` and `transient/`. They are built from `chains/`, `formulas/`, `priorities/`
and `waits/`. Nothing here simulates: `waitline.solving` chooses between these solvers and a simulation.

Docstrings here and in `numerics` cite works by author and year, which the glossary of the manual lists.
"""

from importlib import import_module

from waitline.analytics.choice import Solved, wanted_by
from waitline.analytics.exact import ph_ph_c
from waitline.analytics.operation import analysis_cost, analyze, analyze_system, solve, system_cost
from waitline.analytics.queue_solvers import EXACT_SOLVERS, SOLVERS
from waitline.analytics.report import Report, report_metrics
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.numerics import lattice
from waitline.numerics.curve import Curve


def warm_up() -> None:
    """Load what even the cheapest calls may use: a few small compiled loops, and the slowest of SciPy's modules.

    Without this, each is loaded at its first use, which suits a command that answers one question.
    """
    for module in "ndimage", "signal", "stats":
        import_module(f"scipy.{module}")
    ph_ph_c.warm_up()
    lattice.warm_up()


__all__ = [
    "EXACT_SOLVERS",
    "SOLVERS",
    "Curve",
    "Report",
    "Solution",
    "Solved",
    "Solver",
    "Wanted",
    "analysis_cost",
    "analyze",
    "analyze_system",
    "report_metrics",
    "solve",
    "system_cost",
    "wanted_by",
    "warm_up",
]
