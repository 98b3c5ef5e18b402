"""PH/PH/c and MAP/PH/c, with any of finite capacity, exponential patience, batch arrivals and a finite population.

The queue is a level-dependent QBD (Neuts, 1981; Latouche and Ramaswami, 1999). Small levels are solved by block
elimination, with cyclic reduction if the capacity is unlimited. Large levels are solved by iterative aggregation
(Takahashi, 1975). `chains.plan` chooses between the two, and holds the limits on size.

With batches and unlimited capacity, the variance and the tails of the wait are not given if the queue can be longer
than `MOST_LEVELS_FOR_WAITS`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from waitline.analytics.chains.arrivals import arrival_phases
from waitline.analytics.chains.plan import (
    MOST_LEVELS_FOR_WAITS,
    MOST_SECONDS,
    MOST_STATES,
    MOST_STATES_A_LEVEL,
    plan_for,
)
from waitline.analytics.chains.queue_chain import QueueChain
from waitline.analytics.chains.truncation import NEGLIGIBLE, geometric_decay
from waitline.analytics.chains.waits import TaggedWait, WaitingTime, fluid_waits
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.analytics.waits.abandonment import with_abandonment
from waitline.model.base import Array
from waitline.model.laws import Exponential, erlang
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.aggregation import GeometricLevels
from waitline.numerics.counts import padded
from waitline.numerics.errors import LostAccuracyError, require_agreement
from waitline.numerics.qbd import SteadyState, kron

_MOST_EXTENSIONS = 6
_SPARE_SWEEPS = 10


@dataclass(frozen=True)
class _Solved:
    """The chain with its stationary probabilities, as time averages and as arrivals see them."""

    chain: QueueChain
    steady: SteadyState | GeometricLevels
    endless: bool

    @cached_property
    def coming(self) -> Array:
        """Return the arrival rate in each arrival phase."""
        return np.asarray(self.chain.arrivals.rise.sum(axis=1))

    def by_phase(self, levels: list[Array]) -> Array:
        """Return the probability of each level (a row) and arrival phase (a column)."""
        phases = self.coming.size
        sizes = np.array([level.size // phases for level in levels]).repeat(phases)
        return np.add.reduceat(np.concatenate(levels), np.cumsum(sizes) - sizes).reshape(-1, phases)

    @cached_property
    def _table(self) -> Array:
        return self.by_phase([*self.steady.levels, self.steady.beyond()])

    @cached_property
    def time(self) -> Array:
        """Return the unnormalized time at each level. The last entry covers all later levels."""
        return self._table @ self.chain.arrivals.real

    @cached_property
    def seen(self) -> Array:
        """Return the unnormalized rate of arrivals at each level. The last entry covers all later levels."""
        return self._table @ self.coming * self.chain.sources(len(self._table) - 1)

    @property
    def admitted(self) -> Array:
        return self.seen if self.endless else self.seen[:-2]

    def in_system(self, max_n: int) -> Array:
        return padded(self.by_phase(self.steady.first(max_n + 1)) @ self.chain.arrivals.real, max_n) / float(
            self.time.sum()
        )

    def at_arrival(self, max_n: int) -> Array:
        """Return the distribution that arrivals find. Every member of a batch sees what its first member sees."""
        first, table = self.coming * self.chain.arrivals.real, self.by_phase(self.steady.first(max_n + 1))
        whole = float(self._table @ first @ self.chain.sources(len(self._table) - 1))
        return padded(table @ first * self.chain.sources(len(table) - 1), max_n) / whole

    def is_deep_enough(self) -> bool:
        """Tell whether the last level is negligible, or already has the geometric form assumed for later levels."""
        system, levels = self.chain.system, self.steady.levels
        if isinstance(self.steady, GeometricLevels) and self.endless:
            last, before, decay = levels[-1], levels[-2], self.steady.decay
            allowed = max(5e-9 * last.sum(), 1e-12 * (1 - decay) * self.time[system.servers :].sum())
            return bool(np.abs(last - decay * before).sum() <= allowed)
        if self.endless or len(levels) > min(system.capacity, system.population):
            return True
        return all(each[-2] <= NEGLIGIBLE * each[system.servers :].sum() for each in (self.time, self.seen))


def _solved(system: System) -> _Solved:
    """Solve by the cheaper method, and add levels until the truncation does not matter.

    If iteration fails, elimination is tried, unless it would take far longer than the estimate that admitted the
    request.
    """
    plan, chain, servers = plan_for(system), QueueChain(system), system.servers
    iterates = plan.iterates
    top, decay = plan.iterated_top if iterates else plan.top, 0.0
    if iterates and plan.has_geometric_tail:
        decay = geometric_decay(system)
    for _ in range(_MOST_EXTENSIONS):
        try:
            steady = (
                chain.by_iteration(top, decay, _SPARE_SWEEPS * plan.sweeps) if iterates else chain.by_elimination(top)
            )
        except LostAccuracyError:
            if not iterates or plan.elimination_seconds > 2 + _SPARE_SWEEPS * plan.iteration_seconds:
                raise
            iterates, top = False, plan.top
            continue
        endless = plan.has_geometric_tail if iterates else top == UNLIMITED
        if (solved := _Solved(chain, steady, endless)).is_deep_enough():
            return solved
        top = min(top + 5 + (top - servers) // 2, system.capacity, system.population)
    raise LostAccuracyError("its line is far longer than was estimated")


def solve(system: System) -> Solution:
    """Solve the chain, and derive the waits.

    The mean wait is found twice, by Little's law and from the waiting-time distribution, and the two must agree.
    """
    solved, servers = _solved(system), system.servers
    time, seen, admitted = solved.time / solved.time.sum(), solved.seen, solved.admitted
    further = solved.by_phase([solved.steady.beyond(weighted=True)])[0] @ solved.chain.arrivals.real
    in_line = (
        np.maximum(np.minimum(np.arange(time.size), time.size - 2) - servers, 0) @ time + further / solved.time.sum()
    )
    arrival_rate = system.arrival_rate * float(time @ solved.chain.sources(time.size - 1))
    p_admit = float(admitted.sum() / seen.sum())
    p_prompt, mean_wait = float(admitted[:servers].sum() / admitted.sum()), float(in_line) / (arrival_rate * p_admit)
    line = _line(solved)
    waits = line.waiting_time if line else None if system.arrival_batch else _endless_waits(solved)
    if waits:
        require_agreement("the mean wait", mean_wait, waits.mean)
    metrics = usual_metrics(
        system,
        p_empty=float(time[0]),
        p_wait=float(admitted[servers:].sum() / admitted.sum()),
        mean_wait=mean_wait,
        var_wait=waits.variance if waits else None,
        p_block=float(seen[-2] / seen.sum()) if system.capacity == time.size - 2 else 0.0,
        p_admit=p_admit,
        arrival_rate=arrival_rate,
    )
    if impatient := line if system.patience else None:
        served_later, served_wait = impatient.served
        p_served, p_leaves = p_prompt + served_later, impatient.impatience * mean_wait
        covariance = served_wait - mean_wait * p_served
        metrics = with_abandonment(system, metrics, p_admit, p_served, p_leaves, served_wait, covariance)
    busy = float(np.minimum(np.arange(time.size), servers) @ time)
    require_agreement("the utilization", busy / servers, metrics["utilization"] or 0.0)
    return Solution(
        metrics,
        wait=waits.wait if waits else None,
        sojourn=waits.sojourn_with(system.service) if waits else None,
        sojourn_with=waits.sojourn_with if waits else None,
        service_level=(lambda within: p_admit * (p_prompt + impatient.served_within(within))) if impatient else None,
        in_system=solved.in_system,
        in_system_at_arrival=solved.at_arrival,
    )


def _line(solved: _Solved) -> TaggedWait | None:
    """Return the chain of a tagged customer's wait, or None if the queue lengths cannot be listed."""
    chain, steady, system, decay = solved.chain, solved.steady, solved.chain.system, 0.0
    if not solved.endless:
        levels = steady.levels[:-1]
    elif isinstance(steady, GeometricLevels):
        levels, decay = steady.levels, steady.decay
    elif not system.arrival_batch or not (levels := steady.until_negligible(MOST_LEVELS_FOR_WAITS)):
        return None
    busy, sources = chain.servers.all_busy, chain.sources(len(levels) - 1)[system.servers :, None]
    found = solved.coming @ np.array(levels[system.servers :]).reshape(-1, solved.coming.size, busy.size)
    return TaggedWait(found * sources / solved.admitted.sum(), busy, chain.impatience, decay)


def _endless_waits(solved: _Solved) -> WaitingTime:
    """Return the wait in an unlimited queue as a fluid queue, whose first-return matrix follows from the QBD's matrix
    G.
    """
    chain, steady = solved.chain, solved.steady
    assert isinstance(steady, SteadyState)
    busy, ways = chain.servers.all_busy, len(chain.arrivals.land)
    returns = steady.descents @ steady.rise
    filling = kron(chain.arrivals.rise, chain.servers.busy(chain.system.servers).start)
    growth = kron(np.eye(ways), busy.generator) + returns
    return fluid_waits(steady.levels[-2] @ filling / solved.seen.sum(), growth, returns.sum(axis=1))


def warm_up() -> None:
    """Load or compile the loops that the chains use, by solving a small chain."""
    chain = QueueChain(System.of(Exponential(1), erlang(2, 1), servers=2, capacity=4))
    line = _line(_Solved(chain, chain.by_iteration(4, 0.0, 1000), endless=False))
    assert line
    line.waiting_time.wait.tail(np.ones(1))


def cost(system: System, wanted: Wanted) -> Cost:
    return plan_for(system).cost(wanted)


def accepts(system: System) -> bool:
    if not (
        arrival_phases(system)[0] and system.service.phase_count and isinstance(system.patience, Exponential | None)
    ):
        return False
    if system.population < UNLIMITED and not (
        isinstance(system.arrival, Exponential) and system.servers <= system.population
    ):
        return False
    plan = plan_for(system)
    return plan.spread <= MOST_STATES and min(plan.iteration_seconds, plan.elimination_seconds) <= MOST_SECONDS


SOLVER = Solver(
    name="Quasi-birth-death chain",
    models=(
        "PH/PH/c and MAP/PH/c, with any of finite room, exponential patience and batch arrivals; "
        "M/PH/c with a finite population"
    ),
    accuracy="exact",
    outputs="everything",
    size_limit=(
        f"{MOST_STATES_A_LEVEL:,} states a level (arrival phases x ways to spread the servers over their phases), "
        f"or {MOST_STATES:,} in all without batches; and about ten minutes"
    ),
    features=frozenset({"many_servers", "capacity", "arrival_batch", "patience", "population", "correlated_arrivals"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
