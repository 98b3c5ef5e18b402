"""D/D/c and D/D/c/K with enough servers, in which no customer ever waits.

The result follows directly from the schedule: the number in system alternates between the two integers around the
offered load. The solver applies only if the servers and the capacity cover the larger of them.
"""

from math import ceil

import numpy as np

from waitline.analytics.solver import Solution, Solver, usual_metrics
from waitline.model.base import Array
from waitline.model.laws import Deterministic
from waitline.model.limits import Cost
from waitline.model.system import CRITICAL_LOAD, System
from waitline.numerics.curve import Curve


def _most_inside(system: System) -> int:
    """Return the largest number in system. A departure precedes a simultaneous arrival, so a load of 3 gives 3."""
    return ceil(system.offered_load * CRITICAL_LOAD)


def solve(system: System) -> Solution:
    """Split the time between the two numbers in system so that their mean is the offered load."""
    most = _most_inside(system)
    share_at_most = min(system.offered_load - (most - 1), 1.0)

    def in_system(max_n: int) -> Array:
        counts = np.arange(max_n + 1.0)
        return np.asarray(share_at_most * (counts == most) + (1 - share_at_most) * (counts == most - 1))

    return Solution(
        usual_metrics(system, p_empty=float(in_system(0)[0]), p_wait=0.0, mean_wait=0.0, var_wait=0.0),
        wait=Curve(np.zeros_like),
        sojourn=Curve(system.service.tail, system.service.quantile),
        in_system=in_system,
        in_system_at_arrival=lambda max_n: (np.arange(max_n + 1.0) == most - 1).astype(np.float64),
    )


def accepts(system: System) -> bool:
    is_fixed = isinstance(system.arrival, Deterministic) and isinstance(system.service, Deterministic)
    return is_fixed and _most_inside(system) <= min(system.servers, system.capacity)


SOLVER = Solver(
    name="Fixed schedule",
    models="D/D/c and D/D/c/K, up to a load of 1",
    accuracy="exact",
    outputs="everything",
    size_limit="none",
    features=frozenset({"many_servers", "infinite_servers", "capacity", "patience", "lcfs", "random"}),
    accepts=accepts,
    cost=lambda system, wanted: Cost(seconds=3e-5),
    solve=solve,
)
