"""Two M/M/c replicas, where each arrival joins the one with fewer customers.

The queue is a QBD, solved by matrix-geometric methods (Neuts, 1981). The level is the number at the emptier replica,
and the phase is the difference between the two, truncated at `_MOST_DIFFERENCE`. Finite capacity and exponential
patience are allowed, and at most `MOST_LEVELS` levels may matter.
"""

from dataclasses import replace
from math import ceil, log

import numpy as np

from waitline.analytics.chains.state_rates import finishing, giving_up
from waitline.analytics.chains.truncation import last_level
from waitline.analytics.exact import mmck
from waitline.analytics.exact.mmc import is_exponential
from waitline.analytics.replicas import of_all_replicas
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.counts import padded
from waitline.numerics.errors import require_agreement
from waitline.numerics.grid_chain import Step, distribution_of, grid_level
from waitline.numerics.qbd import Level, steady_state

MOST_LEVELS = 200_000

_MOST_DIFFERENCE = 36
"""The largest difference between the replicas.

Each further customer of difference is about a third as likely, or less.
"""


def _one(system: System) -> System:
    """Return one replica with half of the arrivals."""
    stream = system.streams[0]._replace(arrival=system.arrival.scaled(2))
    return replace(system, streams=(stream,), replicas=1, balancing="random")


def _level(system: System, shorter: int) -> Level:
    """Build the level at which the emptier replica has `shorter` customers."""
    inside = shorter + np.arange(min(_MOST_DIFFERENCE, system.capacity) + 1.0)
    leaving, is_tie = finishing(system, inside) + giving_up(system, inside), inside == shorter
    arriving = system.arrival_rate * (inside <= system.capacity) * (shorter < system.capacity)
    steps = [
        Step(0, 1, arriving * is_tie),
        Step(1, -1, arriving * ~is_tie),
        Step(-1, 1, leaving[0] * (1 + is_tie)),
        Step(0, -1, leaving * ~is_tie),
    ]
    return grid_level(inside.size, steps)


def solve(system: System) -> Solution:
    """Solve the chain. A customer then waits as in M/M/c/K, according to the number at the emptier replica."""
    top = last_level(_one(system))
    steady = steady_state(
        lambda shorter: _level(system, shorter), system.servers if top == UNLIMITED else top, top == UNLIMITED
    )
    chances = np.array(steady.until_negligible(2 * MOST_LEVELS) if top == UNLIMITED else steady.levels)
    shorter, difference = np.arange(len(chances))[:, None], np.arange(chances.shape[1])
    found, in_all = chances.sum(axis=1), distribution_of(2 * shorter + difference, chances)
    busy = np.minimum(shorter, system.servers) + np.minimum(shorter + difference, system.servers)
    one = mmck.from_numbers(_one(system), system.arrival_rate / 2, found, found)
    require_agreement(
        "the utilization", float(np.vdot(busy, chances)) / (2 * system.servers), one.metrics["utilization"] or 0.0
    )
    solution = of_all_replicas(system, one)
    return replace(
        solution,
        metrics=solution.metrics | {"p_empty": float(in_all[0])},
        in_system=lambda max_n: padded(in_all, max_n),
        in_system_at_arrival=lambda max_n: padded(in_all, max_n),
    )


def _levels(system: System) -> tuple[int, int]:
    """Return the number of levels that are eliminated one by one, and the number in the matrix-geometric tail."""
    top = last_level(_one(system))
    return (top, 0) if top < UNLIMITED else (system.servers, ceil(-20 / log(system.load)))


def cost(system: System, wanted: Wanted) -> Cost:
    eliminated, endless = _levels(system)
    seconds = 3e-3 + 2.5e-4 * eliminated + 1.2e-5 * endless + 1e-4 * wanted.tail_points
    return Cost(seconds, states=(eliminated + endless) * _MOST_DIFFERENCE)


def accepts(system: System) -> bool:
    if system.replicas != 2 or system.balancing not in ("shortest_queue", "two_choices"):
        return False
    return (
        is_exponential(system)
        and isinstance(system.patience, Exponential | None)
        and sum(_levels(system)) <= MOST_LEVELS
    )


SOLVER = Solver(
    name="Quasi-birth-death chain of the shortest queue",
    models="Two M/M/c replicas under shortest_queue or two_choices, with finite room or exponential patience too",
    accuracy="exact",
    outputs="everything",
    size_limit=f"{MOST_LEVELS:,} likely customers at a replica",
    features=frozenset({"replicas", "many_servers", "capacity", "patience"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
