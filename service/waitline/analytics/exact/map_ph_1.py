"""MAP/PH/1, from a matrix equation that is only as large as the arrival process.

For arrivals (D0, D1) and a service time S, the matrix G of arrival phases at the end of a busy period solves G =
E[expm((D0 + D1 G) S)]. Newton's method finds G. The workload is then a fluid queue, which gives the wait in
matrix-exponential form. See Latouche and Ramaswami (1999) for matrix-analytic methods.

The solver is a faster way to the answer of `ph_ph_c`, for `_FEWEST_STATES` to `MOST_STATES_A_LEVEL` combinations of
arrival and service phases.
"""

from contextlib import suppress
from functools import cache
from math import inf

import numpy as np
from scipy import linalg

from waitline.analytics.chains.plan import MOST_STATES_A_LEVEL, fluid_tail_seconds
from waitline.analytics.chains.waits import fluid_waits
from waitline.analytics.exact import ph_ph_c
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.arrivals import MarkovianArrivals
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Phases
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.qbd import kron, stationary

_FEWEST_STATES = 60
"""With fewer states than this, the general chain is just as fast."""
_MOST_NEWTON_STEPS = 40
_TOLERANCE = 1e-9


def solve(system: System) -> Solution:
    """Solve through the workload.

    The general chain gives the number in system, and takes over if this loses accuracy.
    """
    with suppress(LostAccuracyError, np.linalg.LinAlgError):
        return _by_workload(system)
    return ph_ph_c.solve(system)


def _by_workload(system: System) -> Solution:
    arrivals, service = system.streams[0].arrival, system.service.as_phases()
    assert isinstance(arrivals, MarkovianArrivals)
    returns = _returns(arrivals, service)
    while_idle = arrivals.d0 + arrivals.d1 @ np.tensordot(service.initial, returns, 1)
    prompt = (1 - system.load) * stationary(while_idle) @ arrivals.d1 * arrivals.mean
    rising = (returns @ arrivals.d1).reshape(-1, arrivals.phase_count)
    growth = kron(service.generator, np.eye(arrivals.phase_count)) + kron(service.initial[None], rising)
    waits = fluid_waits(np.outer(service.initial, prompt).ravel(), growth, rising.sum(axis=1))
    if not abs(waits.p_wait - (1 - prompt.sum())) <= _TOLERANCE * waits.p_wait:
        raise LostAccuracyError("its arrivals do not add up to their rate")
    chain = cache(lambda: ph_ph_c.solve(system))

    def counts(name: str, max_n: int) -> Array:
        return np.asarray(getattr(chain(), name)(max_n))

    return Solution(
        usual_metrics(
            system, p_empty=1 - system.load, p_wait=waits.p_wait, mean_wait=waits.mean, var_wait=waits.variance
        ),
        wait=waits.wait,
        sojourn=waits.sojourn_with(system.service),
        in_system=lambda max_n: counts("in_system", max_n),
        in_system_at_arrival=lambda max_n: counts("in_system_at_arrival", max_n),
    )


def _returns(arrivals: MarkovianArrivals, service: Phases) -> Array:
    """Return E[expm(Q * remaining service time)] for each service phase, where Q = D0 + D1 G.

    G is kept stochastic, which removes the double root at the critical load. In the Schur basis of Q every function of
    Q is triangular, so each Newton step is solved column by column.
    """
    size, before = arrivals.phase_count, inf
    passage, ones_first = np.tile(arrivals.stationary, (size, 1)), linalg.qr(np.ones((size, 1)))[0]
    for _ in range(_MOST_NEWTON_STEPS):
        generator = arrivals.d0 + arrivals.d1 @ passage
        rest = linalg.schur(ones_first[:, 1:].T @ generator @ ones_first[:, 1:], "complex", check_finite=False)[1]
        basis: ComplexArray = np.hstack([ones_first[:, :1], ones_first[:, 1:] @ rest], dtype=np.complex128)
        upper: ComplexArray = basis.conj().T @ generator @ basis
        shifted = -service.generator - upper.diagonal()[:, None, None] * np.eye(service.initial.size)
        resolvents = np.asarray(np.linalg.inv(shifted), np.complex128)
        returns = (basis @ _integrals(resolvents, upper, service.exits).transpose(1, 2, 0) @ basis.conj().T).real
        residual = np.tensordot(service.initial, returns, 1) - passage
        error = float(np.abs(residual).max())
        if error < 3e-15 or before / 4 < error < 1e-12:
            if returns.min() < -1e-12:
                break
            return np.asarray(np.maximum(returns, 0))
        in_phase = _integrals(resolvents.transpose(0, 2, 1), upper, service.initial)
        step = _newton_step(returns @ arrivals.d1, in_phase, np.asarray(residual @ basis)) @ basis.conj().T
        passage, before = np.maximum(passage + step.real, 0), error
        passage /= passage.sum(axis=1, keepdims=True)
    raise LostAccuracyError("Newton's method did not settle")


def _integrals(resolvents: ComplexArray, upper: ComplexArray, vector: Array) -> ComplexArray:
    """Return, at [k, j, i], the integral over x of (expm(S x) @ vector)[j] * expm(upper * x)[i, k].

    `resolvents[k]` is the inverse of -S - upper[k, k].
    """
    size = len(upper)
    columns = np.zeros((size, vector.size, size), np.complex128)
    for column in range(size):
        known = (upper[:column, column] @ columns.reshape(size, -1)[:column]).reshape(-1, size)
        known[:, column] += vector
        columns[column] = resolvents[column] @ known
    return columns


def _newton_step(left: Array, right: ComplexArray, residual: ComplexArray) -> ComplexArray:
    """Solve X - sum over j of left[j] @ X @ right[:, j].T = `residual`, for an X whose first column is 0."""
    size, factors = len(residual), left.astype(np.complex128)
    on_diagonal = np.tensordot(right.diagonal(0, 0, 2).T[1:], factors, 1)
    inverses, side_by_side = np.linalg.inv(np.eye(size) - on_diagonal), factors.transpose(1, 0, 2).reshape(size, -1)
    columns = np.zeros((size, size), np.complex128)
    for column in range(1, size):
        columns[column] = inverses[column - 1] @ (
            residual[:, column] + side_by_side @ (right[column] @ columns).ravel()
        )
    return columns.T


def _states(system: System) -> int:
    arrivals = system.streams[0].arrival
    return arrivals.phase_count * system.service.phase_count if isinstance(arrivals, MarkovianArrivals) else 0


def cost(system: System, wanted: Wanted) -> Cost:
    states, service = _states(system), system.service.phase_count
    arrival = states // service
    newton = 2e-4 + 3e-5 * arrival + 1e-9 * arrival * (service**3 + arrival**3 + 2 * states * (arrival + service))
    seconds = 7 * newton + states**2 * (1.5e-8 + 2e-11 * states) + fluid_tail_seconds(states, wanted)
    if wanted.max_n:
        seconds += ph_ph_c.cost(system, Wanted(max_n=wanted.max_n)).seconds
    return Cost(seconds, phases=max(arrival, service), states=states)


SOLVER = Solver(
    name="Fluid queue of the workload",
    models="MAP/PH/1",
    accuracy="exact",
    outputs="everything",
    size_limit=f"{_FEWEST_STATES} to {MOST_STATES_A_LEVEL:,} for arrival states x service phases",
    features=frozenset({"correlated_arrivals"}),
    accepts=lambda system: _FEWEST_STATES <= _states(system) <= MOST_STATES_A_LEVEL,
    cost=cost,
    solve=solve,
)
