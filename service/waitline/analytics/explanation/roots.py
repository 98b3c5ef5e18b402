"""The textbook solution of the Erlang queues, by characteristic roots.

The solvers do not use these roots. They are computed only so that a user can compare the answer with a textbook.
"""

from math import expm1
from typing import Any

import numpy as np
from scipy import optimize, special

from waitline.analytics.exact.ek_el_1 import MOST_PHASES, PhasesFound
from waitline.model.analysis import Complex
from waitline.model.base import ComplexArray
from waitline.model.laws import Deterministic, Erlang, Exponential
from waitline.model.system import System

_MOST_NEWTON_STEPS = 100


def has_roots(system: System) -> bool:
    """Tell whether the queue is Ek/El/1 or D/El/1."""
    if system.features or not isinstance(system.arrival, Erlang | Deterministic):
        return False
    return isinstance(system.service, Erlang) and system.service.shape <= MOST_PHASES


def working(system: System, max_n: int) -> dict[str, Any]:
    """Return the l roots of z ** l = A(r (1 - z)) inside the unit circle, and what follows from them.

    A is the transform of the interarrival time, and r is the rate of a service phase. Textbooks write Ek/M/1 in arrival
    phases, so for that queue the k-th root of the single root is given.
    """
    phases, load = system.service.phase_count, system.load
    logs = _root_logarithms(system)
    gaps = -special.expm1(logs)
    in_arrival_phases = system.arrival.phase_count if phases == 1 else 0
    found: dict[str, Any] = {
        "roots": _as_complex(np.exp(logs / (in_arrival_phases or 1))),
        "tail_decay_rate": float(phases / system.service.mean * gaps[0].real),
        "phases_in_system": np.clip(PhasesFound(system).phases_in_system(max_n), 0, 1).tolist(),
    }
    if isinstance(system.arrival, Exponential):
        found["coefficients"] = _as_complex((1 - load) * gaps / ((phases + 1) * gaps - (1 - load)))
    return found


def _root_logarithms(system: System) -> ComplexArray:
    """Return the logarithms of the roots, largest first. Newton's method finds one for each l-th root of unity."""
    phases, load = system.service.phase_count, system.load
    spread = phases * system.arrival.scv

    def pull(gaps: ComplexArray) -> ComplexArray:
        return special.log1p(spread * gaps / load) / spread if spread else gaps / load

    def dominant(log_root: float) -> float:
        return float(pull(np.array([-expm1(log_root)], np.complex128))[0].real) / log_root + 1

    turns = np.arange(1, phases // 2 + 1) * 2j * np.pi / phases
    logs = turns - pull(np.ones(turns.size, np.complex128))
    for _ in range(_MOST_NEWTON_STEPS):
        gaps = -special.expm1(logs)
        step = (logs - turns + pull(gaps)) / (1 - (1 - gaps) / (load + spread * gaps))
        logs = logs - step
        if (np.abs(step) <= 1e-14 * np.abs(logs)).all():
            break
    pairs = np.column_stack([logs, logs.conj()]).ravel()[: phases - 1]
    return np.append(optimize.brentq(dominant, -2 / load, -1e-30, xtol=1e-300, rtol=1e-15, maxiter=500), pairs)


def _as_complex(numbers: ComplexArray) -> list[Complex]:
    return [Complex(re=z.real, im=z.imag if abs(z.imag) > 1e-14 * abs(z) else 0) for z in numbers.tolist()]
