"""G/G/1, by solving Lindley's recursion numerically.

Successive waits satisfy W' = max(W + S - A, 0), for the service time S and the interarrival time A (Lindley, 1952).
Both times are rounded to a grid, on which `numerics.wiener_hopf` finds the stationary wait. The step is halved until
the moments converge, and they are then extrapolated to a step of zero.

Both times need a finite third moment. The solver gives up if the mean wait stays uncertain by more than 5%, and it does
not give the distribution of the number in system.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, nan

import numpy as np

from waitline.analytics.approximate.errors import ErrorFactors
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array
from waitline.model.laws import Discrete, Law, PhaseType
from waitline.model.laws.quadrature import gauss_panels
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics import wiener_hopf
from waitline.numerics.curve import Curve
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.grids import common_step, on_grid

_FEWEST_POINTS = 256
_MOST_POINTS = 1 << 18
_SETTLED = np.array([1e-4, 1e-3, 1e-3])
"""The relative changes between grids at which the mean wait, its variance and `p_wait` count as converged."""
_STILL_TO_COME = 6
"""The error is taken as this multiple of the last change, because a singular density converges slowly."""
_WORST_ERROR = 0.05
_FFT_TOLERANCE = 1e-10
_LADDER = 2.0 ** np.arange(-20, 60, 0.25)


@dataclass(frozen=True)
class _Grid:
    """The queue with its times rounded to a grid, and service times truncated at `longest`."""

    system: System
    step: float
    longest: float
    longest_interarrival: float

    @cached_property
    def service(self) -> Array:
        return on_grid(self.system.service, self.step, round(self.longest / self.step))

    @cached_property
    def interarrivals(self) -> Array:
        return on_grid(self.system.arrival, self.step, ceil(self.longest_interarrival / self.step))

    @cached_property
    def wait(self) -> wiener_hopf.Maximum:
        if np.flatnonzero(self.service)[-1] <= np.flatnonzero(self.interarrivals)[0]:
            return wiener_hopf.NEVER_RISES
        return wiener_hopf.maximum(wiener_hopf.tabulated_walk(self.service, self.interarrivals, _FFT_TOLERANCE))

    def sojourn_beyond(self, level: float) -> float:
        return float(self.service @ self.wait.tail.at(level - np.arange(self.service.size, dtype=np.float64)))

    def moments(self, is_exact: bool) -> Array:
        """Return the mean wait, its variance and the probability of waiting."""
        wait = self.wait
        # A level's tail is the true tail's mean over one step, so the value at 0 lies half a step further back.
        first, second = wait.tail.at(np.arange(2))
        p_wait = wait.p_positive if is_exact or second == 0 else min(first * (first / second) ** 0.5, 1)
        return np.array([wait.mean * self.step, (wait.excess_variance + wait.mean) * self.step**2, p_wait])


def solve(system: System) -> Solution:
    """Solve on ever finer grids, and report the last change as the error.

    Deterministic and empirical times that share a step need only one grid. A heavy tail of the service time is
    truncated and then restored by formula. That works because the far tail does not change the distribution of the idle
    periods, which determines the moments of the wait.
    """
    negligible, far = _where_service_ends(system), _far_from_idle(system)
    longest = negligible if isinstance(system.service, Discrete) else min(negligible, far)
    grid = _coarsest_grid(system, longest)
    if step := _shared_step(grid):
        grid = replace(grid, step=step, longest=ceil(longest / step - 1e-9) * step)
        moments, errors = grid.moments(is_exact=True), np.zeros(3)
    else:
        grid, moments, errors = _refined(grid)
    if errors[0] > _WORST_ERROR:
        raise LostAccuracyError(f"its finest grid leaves the mean wait unsure by {errors[0]:.0%}")
    gain, kept = _far_tail(system, longest) if longest < negligible else (np.zeros(3), 1.0)
    mean_wait, var_wait, p_wait = moments + gain * np.array([1, 1, 1 - moments[2]])
    stretch = 1.0 if step else _tail_scale(moments) / _tail_scale(grid.moments(is_exact=False))
    restored = _Restored(grid, kept, p_wait, stretch, is_exact=step is not None)
    mean_error, variance_error, p_error = np.maximum(errors, _SETTLED)
    return Solution(
        usual_metrics(system, p_empty=1 - system.load, p_wait=p_wait, mean_wait=mean_wait, var_wait=var_wait),
        wait=Curve(restored.wait_tail),
        sojourn=Curve(restored.sojourn_tail),
        approximation=(
            f"Solved numerically, with times on a grid of step {grid.step:.3g}. By the change between the two finest "
            f"grids, the mean wait is within {100 * mean_error:.2g}%, its variance within {100 * variance_error:.2g}% "
            f"and p_wait within {100 * p_error:.2g}%. Tails are resolved to about one step, and down to about 1e-5."
        ),
        bounds=ErrorFactors(
            1 + mean_error, 1 + variance_error, 1 + p_error, 1 + max(mean_error, 2e-3), step=0.0 if step else grid.step
        ).bounds,
    )


def _where_service_ends(system: System) -> float:
    """Return the service time beyond which the tail has no noticeable effect on the wait."""
    arrival, service = system.arrival, system.service
    if isinstance(service, Discrete):
        return float(service.samples[-1])
    times = service.mean * np.union1d(_LADDER, 1 + service.scv**0.5 * np.arange(1, 40))
    weights = times**2 * service.tail(times)
    matters = np.flatnonzero(weights > 1e-5 * (1 - system.load) * max((weights * arrival.cdf(times)).max(), 1e-200))
    return float(times[min(matters[-1] + 1, times.size - 1)])


def _far_from_idle(system: System) -> float:
    """Return a service time so long that the next idle period does not depend on its exact length.

    The value is as large as the grid allows, because tails can be reported only well below the truncation.
    """
    arrival, service = system.arrival, system.service
    usual_waits = service.mean * (arrival.scv + service.scv) / (1 - system.load)
    return 100 * arrival.mean * (1 + arrival.scv) + min(50 * usual_waits, _MOST_POINTS * service.mean / 20)


def _coarsest_grid(system: System, longest: float) -> _Grid:
    """Return the first grid.

    It truncates interarrival times where longer ones are rare or find the queue empty anyway.
    """
    arrival = system.arrival
    spare, longest_interarrival = arrival.mean - system.service.mean, min(longest, 2 * arrival.mean)
    while (cut_off := arrival.stop_loss(np.array([longest_interarrival]))[0]) > 1e-6 * spare:
        if cut_off < spare - 1e-9 * arrival.mean:
            trial = _Grid(
                system, max(longest, longest_interarrival / 16) / _FEWEST_POINTS, longest, longest_interarrival
            )
            if trial.sojourn_beyond(trial.interarrivals.size - 2) <= 1e-7 * trial.wait.p_positive:
                break
        longest_interarrival *= 2
    return _Grid(system, longest / _FEWEST_POINTS, longest, longest_interarrival)


def _shared_step(grid: _Grid) -> float | None:
    arrival, service = grid.system.arrival, grid.system.service
    if not (isinstance(arrival, Discrete) and isinstance(service, Discrete)):
        return None
    return common_step(np.append(arrival.atoms[0], service.atoms[0]))


def _refined(grid: _Grid) -> tuple[_Grid, Array, Array]:
    """Return the finest grid, the moments extrapolated from it, and their relative errors."""
    arrival, service = grid.system.arrival, grid.system.service
    smallest = (grid.longest + grid.longest_interarrival) / _MOST_POINTS
    resolved = min(service.mean, (arrival.variance + service.variance) ** 0.5)
    while grid.step > resolved and grid.step > 8 * smallest:
        grid = replace(grid, step=grid.step / 2)
    while grid.step < 4 * smallest:
        if (grid := replace(grid, step=2 * grid.step)).step > grid.longest / 16:
            raise LostAccuracyError("its times are too far apart in scale for one grid")
    coarse, previous = grid.moments(is_exact=False), None
    while True:
        grid = replace(grid, step=grid.step / 2)
        fine = grid.moments(is_exact=False)
        estimate = np.clip(fine + (fine - coarse) / 3, fine / 2, [np.inf, np.inf, 1])
        if previous is not None:
            errors = np.abs(estimate - previous) / np.maximum(estimate, 1e-300)
            if (errors <= _SETTLED).all() or grid.step < 2 * smallest:
                return grid, estimate, _STILL_TO_COME * errors
        coarse, previous = fine, estimate


def _tail_scale(moments: Array) -> float:
    """Return E[wait ** 2] / E[wait], which shows how much the grid's added variance stretches the tail."""
    return float(moments[1] / moments[0] + moments[0]) if moments[0] else 1.0


def _far_tail(system: System, longest: float) -> tuple[Array, float]:
    """Return what service times beyond `longest` add to the mean wait, its variance and `p_wait`.

    The second result is the factor by which they scale the probability of not waiting.
    """
    arrival, service = system.arrival, system.service
    times, widths = gauss_panels(longest * 2.0 ** np.arange(60, dtype=np.float64))
    beyond = widths * service.tail(times)
    whole = np.array([service.moment(order) for order in (1, 2, 3)])
    cut = whole - [order * float(times ** (order - 1) @ beyond) for order in (1, 2, 3)]
    kept = (arrival.mean - whole[0]) / (arrival.mean - cut[0])
    return np.append(_step_terms(arrival, whole) - _step_terms(arrival, cut), 1 - kept), kept


def _step_terms(arrival: Law, service: Array) -> Array:
    """Return the terms of the wait's mean and variance that do not depend on the idle periods.

    They follow from taking the second and third moments of both sides of Lindley's recursion.
    """
    first, second, third = (arrival.moment(order) for order in (1, 2, 3))
    spare = first - service[0]
    squared = service[1] - 2 * service[0] * first + second
    cubed = service[2] - 3 * service[1] * first + 3 * service[0] * second - third
    return np.array([squared / (2 * spare), cubed / (3 * spare) + (squared / (2 * spare)) ** 2])


@dataclass(frozen=True)
class _Restored:
    """The tails of the true queue, interpolated from the grid.

    Well below the truncation, the far tail of the service time only scales the distribution function by `kept`.
    """

    grid: _Grid
    kept: float
    p_wait: float
    stretch: float
    is_exact: bool

    def wait_tail(self, times: Array) -> Array:
        tail = self._read(self.grid.wait.tail.at, times)
        first_half_step = self.p_wait + (tail - self.p_wait) * np.minimum(2 * times / self.grid.step, 1)
        return tail if self.is_exact else first_half_step

    def sojourn_tail(self, times: Array) -> Array:
        """Return P(sojourn > t). Customers who do not wait contribute the exact tail of the service time."""
        p_prompt = (1 - self.p_wait) / self.kept

        def delayed_beyond(levels: Array) -> Array:
            on_own = [self.grid.service[int(level) + 1 :].sum() for level in levels]
            return np.array([self.grid.sojourn_beyond(level) for level in levels]) - p_prompt * np.array(on_own)

        return self._read(delayed_beyond, times) + (1 - self.p_wait) * self.grid.system.service.tail(times)

    def _read(self, beyond: Callable[[Array], Array], times: Array) -> Array:
        if self.is_exact:
            return beyond(np.floor(times / self.grid.step * (1 + 1e-13)))
        levels, share = np.divmod(np.maximum(times / (self.stretch * self.grid.step) - 0.5, 0), 1)
        tail = 1 - self.kept + self.kept * ((1 - share) * beyond(levels) + share * beyond(levels + 1))
        feels_the_cut = (times > self.grid.longest / 2) & (1 - self.kept > np.maximum(1e-3 * tail, 1e-12))
        return np.where(feels_the_cut, nan, tail)


def cost(system: System, wanted: Wanted) -> Cost:
    laws = system.arrival, system.service
    spread = max(law.scv * (4 if law.tail_decay_rate == 0 else 1) for law in laws)
    seconds = min(0.03 * (1 + spread) ** 1.5, 1.5) * (
        1 + sum(law.phase_count for law in laws if isinstance(law, PhaseType)) ** 2 / 50
    )
    return Cost(seconds * (1 + wanted.tail_points / 300))


SOLVER = Solver(
    name="Lindley's recursion on a grid",
    models="G/G/1",
    accuracy="approximate",
    outputs="metrics, tails and percentiles",
    size_limit="times with a finite third moment",
    features=frozenset(),
    accepts=lambda system: system.service.moment(3) < inf and system.arrival.moment(3) < inf,
    cost=cost,
    solve=solve,
)
