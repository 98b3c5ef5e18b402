"""The agents that many intervals need, all at once on arrays. Times are in units of each interval's handle time."""

from typing import NamedTuple

import numpy as np

from waitline.analytics.formulas.erlang import Calls, Service, service
from waitline.model.base import Array
from waitline.model.staffing import StaffingOptions

_ROUNDING = 1e-13
"""What floating point may add to a ratio that is whole on paper, such as 21 / (1 - 0.3) or 17 / 0.85."""


class Need(NamedTuple):
    agents: Array
    fractional: Array


def agents_needed(calls: Calls, targets: StaffingOptions) -> Need:
    """The fewest agents that meet every target. Each target only gains from one more, so halving finds them."""
    too_few, enough = np.zeros(calls.load.size), np.full(calls.load.size, np.inf)
    if calls.patience is None:
        too_few = np.ceil(calls.load) - 1
    stride, guess = np.ceil(np.sqrt(calls.load)), np.ceil(calls.load + np.sqrt(calls.load) / 2)
    while (unsettled := np.flatnonzero(enough - too_few > 1)).size:
        tried = guess[unsettled]
        meets = (_shortfalls(service(calls.at(unsettled), tried), targets) <= 0).all(axis=0)
        enough[unsettled[meets]], too_few[unsettled[~meets]] = tried[meets], tried[~meets]
        halfway = np.maximum(np.floor((too_few + enough) / 2), enough - stride)
        guess = np.where(enough < np.inf, halfway, too_few + stride)
        stride *= 2
    return Need(enough, _fractional(calls, enough, targets))


def _shortfalls(achieved: Service, targets: StaffingOptions) -> Array:
    """By how much each target (a row) is missed in each interval (a column). Zero or less meets it."""
    rows = [targets.service_level - achieved.service_level]
    if targets.max_abandon is not None:
        rows.append(achieved.p_abandon - targets.max_abandon)
    if targets.max_occupancy is not None:
        rows.append(1 / targets.max_occupancy - (1 + _ROUNDING) / achieved.utilization)
    return np.array(rows)


def _fractional(calls: Calls, agents: Array, targets: StaffingOptions) -> Array:
    """Where the last target is reached, on a straight line from one agent fewer.

    Without abandonment, the line starts no lower than at the offered load, where the service level is 0. Occupancy's
    line is that of its inverse, so without abandonment it gives offered load / max_occupancy.
    """
    fewer = agents - 1 if calls.patience is not None else np.maximum(agents - 1, calls.load)
    before = _shortfalls(service(calls, fewer), targets)
    after = _shortfalls(service(calls, agents), targets)
    shares = np.divide(before, before - after, out=np.zeros(before.shape), where=before > 0)
    line = fewer + (agents - fewer) * shares.max(axis=0)
    return np.asarray(np.clip(np.round(line, 6), agents - 1 + 1e-6, agents))


def people_scheduled(agents: Array, shrinkage: float) -> Array:
    return np.ceil(agents / (1 - shrinkage) * (1 - _ROUNDING))
