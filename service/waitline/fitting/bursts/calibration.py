"""Calibration chooses and adjusts an MMPP so that its queue has the same waits as the replay of the log.

The candidates are compared, and the best is adjusted to reduce its largest errors. Both steps use the queue with
exponential service and patience, which is solved exactly in milliseconds and has no simulation noise. One backtest of
the real queue gives the ratios by which the two differ, and those are assumed to hold during the adjustment.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from waitline import solving
from waitline.fitting.bursts.backtest import BacktestRow, backtest, log_ratios, worst_factor
from waitline.fitting.bursts.fitted_waits import EXACT, FEW_WAIT, Waits, waits_of, with_exponential_times
from waitline.fitting.bursts.mmpp import adjusted, as_written
from waitline.model.arrivals import MarkovianArrivals
from waitline.model.base import Array
from waitline.model.errors import WaitlineError
from waitline.model.laws import Law
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.processes import MmppArrivals
from waitline.model.system import Stream, System
from waitline.numerics.minimax import least_largest

_SECONDS_TO_CHOOSE, _SECONDS_TO_ADJUST = 0.5, 1.0
"""The time budgets. They are spent by the solver's cost estimates and not by the clock, so results are repeatable."""
_GOOD_FACTOR = 1.25
"""A fit within this factor is not adjusted. The sampling error of a replay is about as large."""
_PRICE_OF_A_STATE = 0.015
_STIFFNESS = np.array([0.3, 0.1, 0.1, 0.1])
"""The penalty on each of the four adjustments, which is weighed against the log ratios of the waits."""
_MOST_EVALUATIONS = 16
_UNSOLVED = 5.0


class _Comparison:
    """A comparison of a process's waits with those of the replays in which enough customers wait."""

    def __init__(self, system: System, replayed: dict[int, Waits]) -> None:
        stable = {c: waits for c, waits in replayed.items() if system.patience or c > system.offered_load}
        self.replayed = {c: waits for c, waits in stable.items() if waits.p_wait >= FEW_WAIT} or stable
        self._system = with_exponential_times(system)

    def _systems(self, process: MarkovianArrivals) -> list[System]:
        return [replace(_with_arrivals(self._system, process), servers=servers) for servers in self.replayed]

    def seconds(self, process: MarkovianArrivals) -> float:
        try:
            return sum(solving.plan(each, EXACT, INSTANT_LIMITS).cost.seconds for each in self._systems(process))
        except WaitlineError:
            return np.inf

    def errors(self, process: MarkovianArrivals) -> Array:
        """Return the errors of the queue that has this process, and exponential service and patience."""
        return self.errors_of([_solved(each) for each in self._systems(process)])

    def errors_of(self, fitted: Sequence[Waits | None]) -> Array:
        """Return the log ratios of the fitted waits to the replayed ones, with NaN where the queue was not solved."""
        pairs, mean_service = zip(fitted, self.replayed.values(), strict=True), self._system.service.mean
        return np.ravel([log_ratios(one, other, mean_service) if one else (np.nan,) * 2 for one, other in pairs])


def _with_arrivals(system: System, process: Law | MarkovianArrivals) -> System:
    return replace(system, streams=(Stream("", process, system.service),))


def _solved(system: System) -> Waits | None:
    try:
        return waits_of(solving.solve(system, EXACT, INSTANT_LIMITS).solution)
    except WaitlineError:
        return None


def best_candidate(
    candidates: Sequence[MarkovianArrivals], system: System, replayed: dict[int, Waits]
) -> MarkovianArrivals:
    """Return the candidate with the least root mean square error, after a small penalty for each state.

    Only as many are compared as the time budget allows. If that is under two, as with many hundreds of servers, the
    second candidate is returned untried.
    """
    comparison, seconds = _Comparison(system, replayed), _SECONDS_TO_CHOOSE
    scored = []
    for process in candidates:
        if (seconds := seconds - comparison.seconds(process)) < 0:
            break
        errors = np.nan_to_num(comparison.errors(process), nan=_UNSOLVED)
        scored.append((float(np.mean(errors**2)) ** 0.5 + _PRICE_OF_A_STATE * process.phase_count, process))
    return min(scored, key=lambda each: each[0])[1] if len(scored) > 1 else candidates[:2][-1]


def calibrated(
    process: MarkovianArrivals, system: System, replayed: dict[int, Waits], may_adjust: bool
) -> tuple[MmppArrivals, list[BacktestRow]]:
    """Return the process or an adjusted one, whichever does better in the backtest of this queue, and that backtest."""

    def tested(process: MarkovianArrivals) -> tuple[MmppArrivals, list[BacktestRow]]:
        form = as_written(process)
        return form, backtest(_with_arrivals(system, form.law()), replayed)

    first = _, rows = tested(process)
    if not may_adjust:
        return first
    comparison = _Comparison(system, replayed)
    evaluations = min(int(_SECONDS_TO_ADJUST / comparison.seconds(process)), _MOST_EVALUATIONS)
    real = comparison.errors_of([row.fitted for row in rows if row.servers in comparison.replayed])
    if evaluations <= _STIFFNESS.size + 1 or (worst_factor(rows) <= _GOOD_FACTOR and not np.isnan(real).any()):
        return first
    at_start = comparison.errors(process)
    correction = np.nan_to_num(real - at_start)

    def errors(logs: Array) -> Array:
        found = comparison.errors(adjusted(process, logs)) if logs.any() else at_start
        return np.nan_to_num(found + correction, nan=_UNSOLVED)

    second = tested(adjusted(process, least_largest(errors, _STIFFNESS, evaluations)))
    return min(first, second, key=lambda each: (sum(row.fitted is None for row in each[1]), worst_factor(each[1])))
