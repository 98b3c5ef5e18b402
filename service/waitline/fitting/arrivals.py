"""This module prepares a log's arrival times and service times for a replay."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.readers.logs.log import Customers, known
from waitline.readers.tables.column import Indices
from waitline.readers.tables.timestamps import SECOND
from waitline.simulation.inputs import Purpose
from waitline.simulation.streams import generator

_USUAL_TICKS = (60 * SECOND, SECOND, SECOND // 10, SECOND // 100, SECOND // 1000)
_FEWEST_SPREAD = 100
_MANY_TIES = 0.05
_COARSE = 0.25
"""A tick longer than this share of the mean service time makes tied arrivals wait for each other."""


class Arrivals(NamedTuple):
    """The arrival times of a log, in the order of its customers and in its `time_unit`."""

    times: Array
    """The times since `origin` if the log has dates, and otherwise as its clock shows them."""
    firsts: Indices
    """The index of the first customer of each period."""
    origin: datetime | None
    tick: float
    """The tick over which ties were spread, or 0 if they were not spread."""


def arrivals_of(customers: Customers, spread: bool | None, mean_service: float, seed: int = 0) -> Arrivals:
    """Return a log's arrival times, spreading ties at random over the tick of a coarse clock.

    A clock that shows whole seconds puts all the arrivals of a second at its start, where they would wait for each
    other. Spreading them uniformly over the second makes Poisson arrivals Poisson again.
    """
    ticks, origin = customers.arrival_ticks, None
    if customers.clock == "dated":
        origin = datetime(1970, 1, 1) + timedelta(microseconds=int(ticks.min()) // 1000)
        ticks = ticks - int(ticks.min()) // 1000 * 1000
    times, firsts = ticks / customers.ticks_per_unit, np.flatnonzero(np.diff(customers.period, prepend=-1))
    step = int(np.gcd.reduce(np.diff(ticks)))
    tick = step / customers.ticks_per_unit
    if spread is None:
        has_ties = ticks.size >= _FEWEST_SPREAD and (np.diff(ticks) == 0).mean() > _MANY_TIES
        spread = has_ties and step in _USUAL_TICKS and tick > _COARSE * mean_service
    if not (spread and tick):
        return Arrivals(times, firsts, origin, 0.0)
    times = times + tick * generator(seed, Purpose.INTERARRIVAL).random(times.size)
    return Arrivals(times[np.lexsort((times, customers.period))], firsts, origin, tick)


def filled_services(customers: Customers, seed: int = 0) -> Array:
    """Return the service times, with each missing one drawn at random from those that the log shows."""
    services, missing = customers.service.copy(), np.isnan(customers.service)
    services[missing] = generator(seed, Purpose.SERVICE).choice(known(services), int(missing.sum()))
    return services


def about_ties(arrivals: Arrivals) -> list[str]:
    warning = (
        f"The clock ticks every {arrivals.tick:.4g}, so the arrivals of each tick were spread over it at random, and "
        "shorter bursts cannot be seen. If they truly came together, give spread_ties=false."
    )
    return [warning] if arrivals.tick else []
