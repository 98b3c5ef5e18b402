"""A model, written into the event kernel's records."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple, get_args

import numpy as np

from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.system import UNLIMITED, Balancing, Discipline
from waitline.simulation.engine import calendar, state
from waitline.simulation.engine.state import NONE, Layout
from waitline.simulation.engine.tally import Records
from waitline.simulation.inputs import Cell, Inputs, Purpose, StreamKey

_STAYS_BINNED_TOGETHER = 256
_STREAMS = {
    "interarrivals": Purpose.INTERARRIVAL,
    "services": Purpose.SERVICE,
    "patience": Purpose.PATIENCE,
    "batches": Purpose.BATCH_SIZE,
    "balancing": Purpose.BALANCING,
    "retry_choices": Purpose.RETRY_CHOICE,
    "retry_delays": Purpose.RETRY_DELAY,
}


class FirstArrivals(NamedTuple):
    """Each source's cell, and the time of its first arrival. Each of a population is a source."""

    cells: Records
    times: Array


def records(dtype: np.dtype[np.void], count: int = 1, **fields: object) -> Records:
    """Zero but for these fields."""
    found = np.zeros(count, dtype)
    for name, value in fields.items():
        found[name] = value
    return found


def power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def layout_of(inputs: Inputs, streams: Mapping[StreamKey, int], firsts: FirstArrivals) -> Layout:
    """An empty model in its steady state's mode. The sources are the first customers."""
    model, classes, sources = inputs.model, len(inputs.model.classes), firsts.times.size
    stations = _stations(model, inputs.unit)
    owners = np.repeat(np.arange(stations.size), stations["replicas"])
    indexes = np.arange(owners.size)
    cells, routes = _cells_and_routes(inputs, streams)
    is_open = cells["home"][firsts.cells] == NONE
    forks = bool((stations["balancing"] == state.ALL).any())
    rules = records(
        state.RULES,
        classes=classes,
        is_network=not model.is_queue,
        has_ties=inputs.has_ties,
        choices=streams.get(StreamKey(Purpose.CHOICE), NONE),
        whole=cells.size,
        sources=sources,
        most_held=0 if is_open.any() or forks else UNLIMITED,
        touched=NONE,
    )
    return Layout(
        rules=rules,
        stations=stations,
        replicas=records(state.REPLICA, owners.size, station=owners, place=indexes, timed=NONE, speed=1.0),
        ranking=records(state.RANK, owners.size, replica=indexes),
        cells=cells,
        occupancy=records(state.OCCUPANCY, (owners.size + 1) * classes),
        routes=routes,
        factors=np.array([factor for each in model.stations for factor in each.slowdown], np.float64),
        customers=records(state.CUSTOMER, sources, cell=firsts.cells, station=firsts.cells // classes, parent=NONE),
        calendar=_calendar(np.where(is_open, inf, firsts.times)),
        arrivals=_calendar(np.where(is_open, firsts.times, inf)[: 1 + np.flatnonzero(is_open).max(initial=0)]),
        stays=records(state.STAY, _STAYS_BINNED_TOGETHER),
        clock=records(state.CLOCK),
        intervals=records(state.INTERVAL, 0),
        decisions=records(state.DECISION, 0),
    )


def _calendar(times: Array) -> Records:
    return calendar.calendar_of(calendar.first_arrivals(times), power_of_two(times.size))


def _stations(model: Model, unit: float) -> Records:
    each = model.stations
    replicas, factors = np.array([[one.replicas, len(one.slowdown)] for one in each]).T
    disciplines = np.array([get_args(Discipline).index(one.discipline) for one in each])
    return records(
        state.STATION,
        len(each),
        servers=[one.servers for one in each],
        capacity=[one.capacity for one in each],
        discipline=disciplines,
        least=[one.service_batch.least if one.service_batch else 1 for one in each],
        most=[one.service_batch.most if one.service_batch else 1 for one in each],
        first_replica=np.cumsum(replicas) - replicas,
        replicas=replicas,
        balancing=[get_args(Balancing).index(one.balancing if one.replicas > 1 else "random") for one in each],
        stretch=1.0,
        first_factor=np.cumsum(factors) - factors,
        factors=factors,
        is_slowed=factors > 0,
        is_paced=(factors > 0) | (disciplines == state.SHARING),
        lists_serving=disciplines == state.PREEMPTIVE,
        max_attempts=[one.retry.max_attempts if one.retry else 0 for one in each],
        retry_probability=[one.retry.probability if one.retry else 0 for one in each],
        backoff=[one.retry.backoff if one.retry else 1 for one in each],
        max_delay=[one.retry.max_delay / unit if one.retry else inf for one in each],
    )


def _cells_and_routes(inputs: Inputs, streams: Mapping[StreamKey, int]) -> tuple[Records, Records]:
    classes, routes = len(inputs.model.classes), list[tuple[float, int, int]]()
    count = len(inputs.model.stations) * classes
    cells = records(state.CELL, count, rank=np.arange(count) % classes)
    for cell in inputs.cells:
        record = cells[cell.number]
        for name, purpose in _STREAMS.items():
            record[name] = streams.get(inputs.key(purpose, cell), NONE)
        if record["interarrivals"] == NONE:
            record["batches"] = NONE
        record["home"] = home = cell.customers.entry * classes + cell.rank if inputs.population(cell) else NONE
        record["home_station"] = cell.customers.entry
        record["first_route"] = len(routes)
        routes += _routes(cell, classes, home)
        record["last_route"] = len(routes) - 1
    return cells, np.array(routes, state.ROUTE)


def _routes(cell: Cell, classes: int, home: int) -> list[tuple[float, int, int]]:
    """A closed class's journey ends, and the next begins, on the way to its home."""
    row = cell.customers.routing[cell.station]
    stations = np.flatnonzero(row)
    targets = [NONE if target == home else target for target in (stations * classes + cell.rank).tolist()]
    way_out = [(1.0, NONE, 0)] if row.sum() < 1 - 1e-12 else []
    return [*zip(np.cumsum(row[stations]).tolist(), targets, stations.tolist(), strict=True), *way_out]
