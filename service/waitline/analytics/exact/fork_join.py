"""The fork-join queue with two M/M/1 servers. Each customer sends a task to both, and leaves when both are done.

The numbers of tasks at the two servers are the level and the phase of a QBD, truncated where the rest is negligible.
The mean sojourn is checked against (12 - rho) / (8 mu (1 - rho)), from Nelson and Tantawi (1988). The load rho may be
at most `HIGHEST_LOAD`.
"""

from math import ceil, log

import numpy as np

from waitline.analytics.exact.mmc import is_exponential
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics import absorption
from waitline.numerics.absorption import AbsorbingChain
from waitline.numerics.counts import padded
from waitline.numerics.errors import require_agreement
from waitline.numerics.grid_chain import Step, distribution_of, grid_level, grid_transitions
from waitline.numerics.qbd import Level, reduction_seconds, steady_state

HIGHEST_LOAD = 0.98

_NEGLIGIBLE = 1e-14


def _size(system: System) -> int:
    """Return the number of tasks at which to truncate. Each server alone is M/M/1, with a geometric queue length."""
    return ceil(log(_NEGLIGIBLE) / log(system.load)) + 2


def _tasks_found(system: System) -> Array:
    """Return the joint distribution of the numbers of tasks at the two servers."""
    size, rate = _size(system), system.service.rate

    def level_at(tasks: int) -> Level:
        return grid_level(size, [Step(1, 1, system.arrival_rate), Step(0, -1, rate), Step(-1, 0, rate * (tasks > 0))])

    return np.array(steady_state(level_at, 0, endless=True).first(size))


def solve(system: System) -> Solution:
    """Follow a tagged customer, who waits until both servers have done the tasks found, and leaves after one more at
    each.
    """
    found, rate = _tasks_found(system), system.service.rate
    shape = len(found) + 1, found.shape[1] + 1  # Each axis counts the tasks left, down to none.
    unfinished = np.arange(shape[0] * shape[1]) < shape[0] * shape[1] - 1
    moves = grid_transitions(shape, [Step(1, 0, rate), Step(0, 1, rate)])
    way = AbsorbingChain(moves, np.zeros(unfinished.size)).until_leaving(unfinished)
    waiting, inside = (np.pad(found, edges)[::-1, ::-1].ravel()[:-1] for edges in ((0, 1), (1, 0)))
    (mean_wait, var_wait), (mean_sojourn, var_sojourn) = way.moments(waiting), way.moments(inside)
    require_agreement("the mean sojourn", (12 - system.load) / (8 * rate * (1 - system.load)), mean_sojourn)
    customers = distribution_of(np.indices(found.shape).max(axis=0), found)
    metrics = usual_metrics(
        system, p_empty=float(found[0, 0]), p_wait=float(waiting.sum()), mean_wait=mean_wait, var_wait=var_wait
    )
    in_system = system.arrival_rate * mean_sojourn
    return Solution(
        metrics | {"mean_sojourn": mean_sojourn, "var_sojourn": var_sojourn, "mean_in_system": in_system},
        wait=way.curve(waiting),
        sojourn=way.curve(inside),
        in_system=lambda max_n: padded(customers, max_n),
        in_system_at_arrival=lambda max_n: padded(customers, max_n),
    )


def cost(system: System, wanted: Wanted) -> Cost:
    size = _size(system)
    seconds = 2e-3 + reduction_seconds(size, size, system.load) + size**2 * (3e-7 + 2e-9 * size)
    if wanted.tail_points:
        seconds += (100 + size) * absorption.jump_seconds(3 * size**2) + 5e-5 * wanted.tail_points
    return Cost(seconds, states=size**2)


SOLVER = Solver(
    name="Quasi-birth-death chain of fork and join",
    models="Two M/M/1 replicas under the balancing all",
    accuracy="exact",
    outputs="everything",
    size_limit=f"a load of {HIGHEST_LOAD}",
    features=frozenset({"replicas"}),
    accepts=lambda system: (
        (system.replicas, system.balancing) == (2, "all") and is_exponential(system) and system.load <= HIGHEST_LOAD
    ),
    cost=cost,
    solve=solve,
)
