"""This module finds a fitted queue's steady-state waits on any number of servers, within a fraction of a second.

With long bursts, so brief a simulation is off by tens of percent. The queue with exponential service and patience,
which is solved exactly, therefore serves as a control variate. Both queues are simulated on the same arrivals, and the
exact waits are multiplied by the ratio of the simulated ones.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from waitline import solving
from waitline.analytics import Solution, report_metrics
from waitline.model.analysis import Options
from waitline.model.base import Frozen
from waitline.model.errors import WaitlineError
from waitline.model.laws import Exponential
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.system import System
from waitline.numerics.rounding import tidy
from waitline.simulation.inputs import Purpose
from waitline.simulation.replay.fixed import run_fixed
from waitline.simulation.replay.trace import Trace
from waitline.simulation.streams import generator

FEW_WAIT = 0.05
"""If a smaller share than this waits, the waits depend on a few customers and say little about a model."""
OPTIONS = Options(percentiles=(95,))
EXACT = OPTIONS.model_copy(update={"solve_by": "exact"})

_LIMITS = INSTANT_LIMITS.model_copy(update={"seconds": 0.15})
"""These limits are fixed, so that a log has the same backtest in an instant call and in a job."""
_MOST_SECONDS = 0.4
_CLOSE, _TOO_WIDE = 0.15, 0.5
"""The widths of a simulation's bounds, as shares of its mean wait, at which it stops and at which it is rejected."""
_CUSTOMERS = 400_000


class Waits(Frozen):
    """The waits of the admitted customers."""

    p_wait: float
    """The share who wait at all."""
    mean_wait: float
    """The mean wait, including the customers who do not wait."""
    wait_p95: float
    """The 95th percentile of the wait."""


def waits_of(solution: Solution) -> Waits | None:
    values, _ = report_metrics(solution, OPTIONS, list(Waits.model_fields))
    return None if None in values.values() else _waits(values)


def replayed_waits(trace: Trace, servers: int) -> Waits:
    return _waits(run_fixed(trace, servers).metrics(["wait_p95"]))


def _waits(metrics: dict[str, float | None]) -> Waits:
    return Waits(**{name: tidy(metrics[name] or 0, 6) for name in Waits.model_fields})


def with_exponential_times(system: System) -> System:
    stream = system.streams[0]._replace(service=Exponential(system.service.mean))
    return replace(system, streams=(stream,), patience=Exponential(system.patience.mean) if system.patience else None)


class FittedQueue:
    def __init__(self, system: System) -> None:
        self._system = system

    def waits(self, servers: int) -> Waits | None:
        """Return the waits with this many servers, or None if no steady state can be found in time."""
        system = replace(self._system, servers=servers)
        if exact := _solved(system, EXACT, _LIMITS.seconds):
            return exact
        control = None if system.streams[0].is_renewal else _solved(with_exponential_times(system), EXACT)
        return self._controlled(control, servers) if control else _solved(system, OPTIONS)

    def _controlled(self, exact: Waits, servers: int) -> Waits:
        own, control = (replayed_waits(trace, servers) for trace in self._traces)
        if not control.mean_wait:
            return own
        scale = exact.mean_wait / control.mean_wait
        # Closer to 5%, the ratio of the percentiles is mostly noise.
        has_p95 = min(exact.p_wait, control.p_wait) >= 2 * FEW_WAIT
        return _waits(
            {
                "p_wait": min(own.p_wait * exact.p_wait / control.p_wait, 1),
                "mean_wait": own.mean_wait * scale,
                "wait_p95": own.wait_p95 * (exact.wait_p95 / control.wait_p95 if has_p95 else scale),
            }
        )

    @cached_property
    def _traces(self) -> list[Trace]:
        arrivals = np.cumsum(self._system.streams[0].process.sampler(generator(0, Purpose.INTERARRIVAL))(_CUSTOMERS))
        systems = self._system, with_exponential_times(self._system)
        return [Trace.of(arrivals, each.service, each.patience) for each in systems]


def _solved(system: System, options: Options, most_seconds: float = _MOST_SECONDS) -> Waits | None:
    try:
        plan = solving.plan(system, options, _LIMITS)
        if plan.cost.seconds > most_seconds:
            return None
        limits = _LIMITS.model_copy(update={"seconds": max(plan.cost.seconds, _LIMITS.seconds)})
        solution = solving.solve(system, options, limits, plan, lambda so_far: _is_within(so_far, _CLOSE)).solution
    except WaitlineError:
        return None
    return waits_of(solution) if _is_within(solution, _TOO_WIDE) else None


def _is_within(solution: Solution, width: float) -> bool:
    wait = solution.metrics["mean_wait"] or 0.0
    low, high = solution.bounds(solution.metrics, "mean_wait", wait) if solution.bounds else (wait, wait)
    return high - low <= width * wait or (solution.metrics["p_wait"] or 0) < FEW_WAIT / 5
