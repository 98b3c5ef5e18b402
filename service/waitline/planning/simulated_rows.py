"""A sweep's row with a simulation of its point beside the analysis."""

from waitline.model.analysis import Options
from waitline.model.limits import Cost, Limits
from waitline.model.system import System
from waitline.planning.columns import Columns
from waitline.planning.rows import Row, add_note
from waitline.simulation import Estimate, RunSettings, simulate_system, system_simulation_cost

_PARTS = "estimate", "low", "high", "exact", "relative_error"


def simulated_columns(columns: Columns) -> list[str]:
    return [f"{metric}_{part}" for metric in columns.metrics for part in _PARTS]


def _options(columns: Columns) -> Options:
    """Curves are left to the analysis."""
    return columns.options.model_copy(update={"times": (), "max_n": None, "explain": False})


def simulating_cost(system: System, columns: Columns, settings: RunSettings) -> Cost:
    return system_simulation_cost(system, _options(columns), settings)


def record_simulation(row: Row, system: System, columns: Columns, settings: RunSettings, limits: Limits) -> None:
    """Where analysis gave nothing, the estimates fill the metrics' own columns too."""
    found = simulate_system(system, _options(columns), settings, limits)
    row["accuracy"] = row["accuracy"] or "simulated"
    for of_class, named in columns.by_class.items():
        estimates = (found.classes or {}).get(of_class, found.metrics)
        for metric, column in named.items():
            estimate: Estimate | None = getattr(estimates, metric, None)
            exact = row[column] if row["accuracy"] == "exact" else None
            row[f"{column}_exact"] = exact
            if estimate:
                row.update({f"{column}_{part}": value for part, value in estimate})
                if isinstance(exact, float) and (exact or not estimate.estimate):
                    row[f"{column}_relative_error"] = (estimate.estimate - exact) / (exact or 1)
                if row["accuracy"] == "simulated":
                    row[column] = estimate.estimate
    add_note(row, found.warnings)
