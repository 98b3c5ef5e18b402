"""A fitted queue's waits beside those of the log's own replay, on a few numbers of servers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import ceil, exp, floor, log

import numpy as np

from waitline import solving
from waitline.analytics import Solution, report_metrics
from waitline.model.analysis import Options
from waitline.model.base import Frozen
from waitline.model.errors import WaitlineError
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.system import System
from waitline.numerics.rounding import tidy
from waitline.simulation.replays.fixed import most_inside, run_fixed
from waitline.simulation.replays.trace import Trace

TRUSTED_FACTOR = 2.0
FEW_WAIT = 0.05
"""Where a smaller share waits, the waits are a few customers' chance, and say little about a model."""
OPTIONS = Options(percentiles=(95,))

_NEGLIGIBLE = 1e-3
"""A share, or a wait in mean service times. It is added to both sides of a ratio, either of which may be 0."""
_ROWS = 5
_HIGHEST_LOAD = 0.7
_HIGHER_LOADS = (0.8, 0.9)
_USUAL_LIMITS = INSTANT_LIMITS.model_copy(update={"seconds": 0.15})
_MOST_SECONDS = 0.4
_WIDEST_BOUNDS = 0.15


class Waits(Frozen):
    """Of admitted customers."""

    p_wait: float
    """The share who wait at all."""
    mean_wait: float
    """Their mean wait."""
    wait_p95: float
    """The 95th percentile of their waits."""


class BacktestRow(Frozen):
    """The fitted queue and the log's replay, on one number of servers."""

    servers: int
    """The servers of both."""
    load: float
    """The offered load for each server."""
    fitted: Waits | None
    """The fitted queue's steady state, solved or briefly simulated to within about a tenth. Null if it has none, or if
    that would take long."""
    replayed: Waits
    """The log's own customers, from an empty start."""
    factor: float | None
    """By how many times the mean waits differ, or the 95th percentiles if those differ more. Where under 10% wait in
    the replay, `p_wait` stands in for the percentile. Null where, in both, under 5% do."""


def replays(trace: Trace, offered_load: float, seen: int | None) -> dict[int, Waits]:
    """From a load of 0.7 to the most servers with which 5% wait; at higher loads, if few wait there; and those seen."""

    @cache
    def replayed(servers: int) -> Waits:
        return _waits(run_fixed(trace, servers).metrics(["wait_p95"]))

    fewest = most = max(ceil(offered_load / _HIGHEST_LOAD - 1e-9), 1)
    beyond = most_inside(trace) if replayed(fewest).p_wait >= FEW_WAIT else fewest
    while beyond - most > 1:
        middle = (most + beyond) // 2
        most, beyond = (middle, beyond) if replayed(middle).p_wait >= FEW_WAIT else (most, middle)
    counts = {round(each) for each in np.geomspace(fewest, most, _ROWS).tolist()}
    if len(counts) < 3:
        counts |= {max(ceil(offered_load / load), floor(offered_load) + 1) for load in _HIGHER_LOADS}
    if len(counts) < 3:
        counts |= {most + 1, most + 3 - len(counts)}
    return {servers: replayed(servers) for servers in sorted(counts | ({seen} if seen else set()))}


def backtest(system: System, replayed: dict[int, Waits]) -> list[BacktestRow]:
    rows = []
    for servers, waits in replayed.items():
        fitted = _solved(replace(system, servers=servers))
        factor = _factor(fitted, waits, system.service.mean) if fitted else None
        load = tidy(system.offered_load / servers, 4)
        rows.append(BacktestRow(servers=servers, load=load, fitted=fitted, replayed=waits, factor=factor))
    return rows


def worst_row(rows: Sequence[BacktestRow]) -> BacktestRow | None:
    return max((row for row in rows if row.factor), key=lambda row: row.factor or 0, default=None)


def worst_factor(rows: Sequence[BacktestRow]) -> float:
    return max((row.factor for row in rows if row.factor), default=1.0)


def log_ratios(fitted: Waits, replayed: Waits, mean_service: float) -> tuple[float, float]:
    """Of the mean waits, and of the 95th percentiles. Where hardly more than 5% wait, that percentile leaps from 0,
    and the share who wait stands in for it."""
    tiny = _NEGLIGIBLE * mean_service
    means = log((fitted.mean_wait + tiny) / (replayed.mean_wait + tiny))
    if replayed.p_wait < 2 * FEW_WAIT:
        return means, log((fitted.p_wait + _NEGLIGIBLE) / (replayed.p_wait + _NEGLIGIBLE))
    return means, log((fitted.wait_p95 + tiny) / (replayed.wait_p95 + tiny))


def _factor(fitted: Waits, replayed: Waits, mean_service: float) -> float | None:
    if max(fitted.p_wait, replayed.p_wait) < FEW_WAIT:
        return None
    return tidy(exp(max(map(abs, log_ratios(fitted, replayed, mean_service)))), 3)


def waits_of(solution: Solution) -> Waits | None:
    values, _ = report_metrics(solution, OPTIONS, list(Waits.model_fields))
    return None if None in values.values() else _waits(values)


def _waits(metrics: dict[str, float | None]) -> Waits:
    return Waits(**{name: tidy(metrics[name] or 0, 6) for name in Waits.model_fields})


def _solved(system: System) -> Waits | None:
    """The limits are fixed, so that a log has the same backtest at once and as a job."""
    try:
        plan = solving.plan(system, OPTIONS, _USUAL_LIMITS)
        if plan.cost.seconds > _MOST_SECONDS:
            return None
        limits = _USUAL_LIMITS.model_copy(update={"seconds": max(plan.cost.seconds, _USUAL_LIMITS.seconds)})
        return waits_of(solving.solve(system, OPTIONS, limits, plan, _is_close_enough).solution)
    except WaitlineError:
        return None


def _is_close_enough(solution: Solution) -> bool:
    wait = solution.metrics["mean_wait"] or 0.0
    low, high = solution.bounds(solution.metrics, "mean_wait", wait) if solution.bounds else (wait, wait)
    return high - low <= _WIDEST_BOUNDS * wait or (solution.metrics["p_wait"] or 0) < FEW_WAIT / 5
