"""A fast path for sweeps of M/M/c and M/Ek/1, which computes many points at once on arrays.

It gives the same values as the solvers, about ten times as fast. It takes only points that are clearly valid and
stable. Any other point goes to the solvers, which know how to refuse it.
"""

from collections.abc import Sequence

import numpy as np

from waitline.analytics.formulas.mean_values import mean_values
from waitline.model.base import LARGEST, SMALLEST, Array
from waitline.model.distributions import ErlangDistribution, ExponentialDistribution
from waitline.model.metrics import METRIC_NAMES
from waitline.model.queue import Queue
from waitline.model.system import CRITICAL_LOAD
from waitline.planning.common.columns import Columns
from waitline.planning.sweeps.fields import UTILIZATION
from waitline.planning.sweeps.grid import Point

_FIELDS = {"arrival.mean", "arrival.rate", "service.mean", "service.rate", "service.phases", "servers", UTILIZATION}
_MOST_COUNT = 100_000


def applies(queue: Queue, fields: Sequence[str], columns: Columns) -> bool:
    """Tell whether the closed forms cover the queue, the varied fields and the columns."""
    is_plain = queue == Queue.model_construct(arrival=queue.arrival, service=queue.service, servers=queue.servers)
    has_erlang_service = isinstance(queue.service, ErlangDistribution) and queue.service.phase_rate is None
    return (
        is_plain
        and not columns.costs
        and isinstance(queue.arrival, ExponentialDistribution)
        and (has_erlang_service or isinstance(queue.service, ExponentialDistribution))
        and set(fields) <= _FIELDS
        and set(columns.by_part[""]) <= set(METRIC_NAMES)
        and columns.count == len(columns.metrics)
    )


def metrics_at(
    queue: Queue, fields: Sequence[str], columns: Columns, points: Sequence[Point]
) -> list[list[float] | None]:
    """Return each point's metrics in the order of the columns, or None for a point that is left to the solvers."""
    numbers = np.array([[np.nan if isinstance(value, str) else value for value in point] for point in points], float)
    with np.errstate(all="ignore"):
        rate, mean, phases, servers = _parameters(queue, dict(zip(fields, numbers.T, strict=True)))
        scales, counts = np.array([*numbers.T, rate, mean]), np.array([phases, servers])
        taken = ((scales > SMALLEST) & (scales < LARGEST)).all(axis=0) & (rate * mean < servers * CRITICAL_LOAD)
        taken &= ((counts % 1 == 0) & (counts <= _MOST_COUNT)).all(axis=0) & (counts.min(axis=0) == 1)
        within = columns.options.answer_within or 0
        found = mean_values(rate[taken], mean[taken], phases[taken], servers[taken], within)
    table = np.full((len(points), len(columns.metrics)), np.nan)
    table[taken] = _tidied(np.column_stack([found[name] for name in columns.by_part[""]]))
    complete = np.isfinite(table).all(axis=1).tolist()
    return [row if is_complete else None for row, is_complete in zip(table.tolist(), complete, strict=True)]


def _parameters(queue: Queue, varied: dict[str, Array]) -> tuple[Array, ...]:
    """Return the arrival rate, mean service time, service phases and servers at each point."""
    system = queue.system()

    def mean_of(part: str, written: float) -> Array | float:
        return 1 / varied[f"{part}.rate"] if f"{part}.rate" in varied else varied.get(f"{part}.mean", written)

    interarrival, mean = mean_of("arrival", system.arrival.mean), mean_of("service", system.service.mean)
    phases, servers = varied.get("service.phases", system.service.phase_count), varied.get("servers", system.servers)
    rate = varied[UTILIZATION] * servers / mean if UTILIZATION in varied else 1 / interarrival
    return tuple(np.asarray(each, np.float64) for each in np.broadcast_arrays(rate, mean, phases, servers))


def _tidied(values: Array) -> Array:
    """Round to 13 digits, as analyze does.

    Powers of ten are exact only up to 1e22, so smaller values stay unrounded.
    """
    decimals = 12 - np.floor(np.log10(np.where(values > 0, values, 1)))
    scale = 10.0 ** np.clip(decimals, 0, 22)
    return np.where(decimals <= 22, np.round(values * scale) / scale, values)
