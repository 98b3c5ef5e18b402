"""The kernels' memory: laid out for a plant, and grown when more are inside than it holds."""

from typing import get_args

import numpy as np

from waitline.model.base import Array
from waitline.model.errors import TooCostlyError
from waitline.model.laws import Discrete
from waitline.model.system import UNLIMITED, Discipline
from waitline.simulation.engine import calendar, events, heaps, single_line, state
from waitline.simulation.engine.tally import DRAINING, Draws, Records, Tally
from waitline.simulation.model import BATCHES, CHOICES, GAPS, PATIENCE, SERVICES, Plant

MOST_INSIDE = 1 << 21


def _require_held(inside: int) -> None:
    if inside >= MOST_INSIDE:
        raise TooCostlyError(f"About {MOST_INSIDE:,} customers were inside at once, the most that a run can hold.")


def _record(dtype: np.dtype[np.void], **fields: float) -> Records:
    records = np.zeros(1, dtype)
    for name, value in fields.items():
        records[name] = value
    return records


class SingleLine:
    """For `kernels.single_line`. Servers beyond the most customers that there can be are as good as infinite."""

    def __init__(self, servers: int, capacity: int, most_inside: int = MOST_INSIDE) -> None:
        servers = min(servers, capacity)
        self._free = np.zeros(servers if servers <= most_inside else 0)
        self._room = capacity - servers if self._free.size else UNLIMITED
        self._stays = np.zeros(0, single_line.STAY)

    def advance(self, draws: Draws, tally: Tally) -> None:
        """To the end of the half of the draws that is in use. Both streams are always at the same place."""
        run, size = tally.runs[0], draws.values.shape[1]
        _require_held(run["inside"])
        if run["stage"] != DRAINING:
            first = draws.used[GAPS] % size
            count = min(size // 2 - first % (size // 2), run["pause_at"] - run["arrivals"])
            self.admit(draws.values[GAPS, first : first + count], draws.values[SERVICES, first : first + count], tally)
            draws.used[:] += count

    def admit(self, gaps: Array, services: Array, tally: Tally) -> None:
        """The first of these customers comes now, and each gap follows its customer."""
        if (needed := tally.runs[0]["inside"] + services.size) > self._stays.size:
            self._stays = np.append(self._stays, np.zeros(needed * 5 // 4 - self._stays.size, single_line.STAY))
        single_line.run_line(self._free, self._room, self._stays, gaps, services, *tally)


class General:
    """For `kernels.events`. `firsts` holds each source's group and the time of its first arrival."""

    def __init__(self, plant: Plant, firsts: list[tuple[Records, Records]]) -> None:
        stream = {key: index for index, key in enumerate(plant.samplers)}
        self._spare = plant.largest_batch
        self._rules = _record(
            state.RULES,
            classes=len(plant.stations[0].streams),
            is_network=plant.graph is not None,
            has_population=plant.population < UNLIMITED,
            has_ties=any(isinstance(law, Discrete) for law in plant.laws.values()),
            patience=stream.get((PATIENCE, 0), state.NONE),
            batches=stream.get((BATCHES, 0), state.NONE),
            choices=stream.get((CHOICES, 0), state.NONE),
            whole=len(plant.services),
        )
        self._groups = np.zeros(len(plant.services), state.GROUP)
        for name, purpose in ("gaps", GAPS), ("services", SERVICES):
            self._groups[name] = [stream.get((purpose, group), 0) for group in range(len(plant.services))]
        self._stations, self._routes = _stations_and_routes(plant)
        self._place_sources(plant, *(np.concatenate(column) for column in zip(*firsts, strict=True)))

    def _place_sources(self, plant: Plant, groups: Records, times: Records) -> None:
        """The sources are the first customers. Those of a population are all that there will be."""
        self._sources = times.size
        self._customers = np.zeros(times.size, state.CUSTOMER)
        self._customers["group"], self._customers["station"] = groups, groups if plant.graph else 0
        self._sizes, self._places = np.zeros(len(plant.stations) + 1, np.int64), np.zeros(times.size, np.uint32)
        self._entries = np.zeros((self._sizes.size, times.size), heaps.ENTRY)
        self._calendar = calendar.calendar_of(calendar.first_arrivals(times), _power_of_two(times.size))
        self._rules["most_inside"] = UNLIMITED if plant.population < UNLIMITED else 0

    def advance(self, draws: Draws, tally: Tally) -> None:
        if (inside := int(tally.runs[0]["inside"])) >= self._rules[0]["most_inside"]:
            _require_held(needed := self._sources + inside + self._spare)
            self._grow(_power_of_two(needed + 1))
        layout, lines = (
            (self._rules, self._stations, self._groups, self._routes),
            (self._entries, self._sizes, self._places),
        )
        events.run_events(*layout, self._customers, self._calendar, *lines, *draws, *tally)

    def _grow(self, new: int) -> None:
        """Only what is in use is copied, so the long unused ends of the heaps' rows take no real memory."""
        old = len(self._customers)
        self._customers = np.append(self._customers, np.zeros(new - old, state.CUSTOMER))
        self._customers["next_free"][old:] = np.append(np.arange(old + 1, new), self._rules["free"])
        self._places = np.append(self._places, np.zeros(new - old, np.uint32))
        self._calendar = calendar.calendar_of(self._calendar[self._calendar.size // 2 :], new)
        entries = np.zeros((self._sizes.size, new), heaps.ENTRY)
        for heap, size in enumerate(self._sizes):
            entries[heap, :size] = self._entries[heap, :size]
        self._entries, self._rules["free"] = entries, old
        self._rules["most_inside"] = new - self._sources - self._spare


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _stations_and_routes(plant: Plant) -> tuple[Records, Records]:
    stations, routes = [], list[tuple[float, int]]()
    routing = plant.graph.routing if plant.graph else np.zeros((1, 1))
    for system, row in zip(plant.stations, routing, strict=True):
        first, targets = len(routes), np.flatnonzero(row)
        routes += zip(np.cumsum(row[targets]).tolist(), targets.tolist(), strict=True)
        if row.sum() < 1 - 1e-12:
            routes.append((1.0, state.NONE))
        least, most = system.service_batch or (1, 1)
        station = _record(
            state.STATION,
            servers=system.servers,
            capacity=system.capacity,
            discipline=get_args(Discipline).index(system.discipline),
            least=least,
            most=most,
            timed=state.NONE,
            first_route=first,
            last_route=len(routes) - 1,
        )
        stations.append(station)
    return np.concatenate(stations), np.array(routes, state.ROUTE)
