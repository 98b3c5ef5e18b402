"""Two M/M/1 replicas that each do a task of every customer, who leaves when both are done."""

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
    """Each replica on its own is an M/M/1, whose number inside is geometric."""
    return ceil(log(_NEGLIGIBLE) / log(system.load)) + 2


def _tasks_found(system: System) -> Array:
    """The joint distribution of the tasks at the two replicas: a chain with one as its level and one as its phase."""
    size, rate = _size(system), system.service.rate

    def level_at(tasks: int) -> Level:
        return grid_level(size, [Step(1, 1, system.arrival_rate), Step(0, -1, rate), Step(-1, 0, rate * (tasks > 0))])

    return np.array(steady_state(level_at, 0, endless=True).first(size))


def solve(system: System) -> Solution:
    """A customer waits until both replicas have done the tasks that it finds, and leaves after one more at each.

    The mean sojourn is checked against Nelson and Tantawi's formula, which follows from Flatto and Hahn's solution.
    """
    found, rate = _tasks_found(system), system.service.rate
    shape = len(found) + 1, found.shape[1] + 1  # The tasks to do, counted from the most down to none.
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
