"""The kernels' memory: laid out for a model, and grown when more are inside than it holds."""

from typing import NamedTuple, Protocol, get_args

import numpy as np

from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.errors import TooCostlyError
from waitline.model.system import UNLIMITED, Discipline
from waitline.simulation.engine import calendar, events, heaps, single_line, state
from waitline.simulation.engine.tally import DRAINING, Draws, Records, Tally
from waitline.simulation.inputs import Inputs, Purpose, StreamKey

MOST_INSIDE = 1 << 21
_NOTHING = np.zeros(0)


class FirstArrivals(NamedTuple):
    """Each source's cell, and the time of its first arrival."""

    cells: Records
    times: Array


class Driver(Protocol):
    def advance(self, draws: Draws, tally: Tally) -> None:
        """Run the kernel until it needs more draws, or until just before arrival number `pause_at`."""


def _require_held(inside: int) -> None:
    if inside >= MOST_INSIDE:
        raise TooCostlyError(f"About {MOST_INSIDE:,} customers were inside at once, the most that a run can hold.")


def _record(dtype: np.dtype[np.void], **fields: float) -> Records:
    records = np.zeros(1, dtype)
    for name, value in fields.items():
        records[name] = value
    return records


class LineDriver:
    """For `single_line`. Servers beyond the most customers that there can be are as good as infinite."""

    def __init__(self, servers: int, capacity: int, most_inside: int = MOST_INSIDE, first: float = 0.0) -> None:
        self._first = first
        servers = min(servers, capacity)
        self._free = np.zeros(servers if servers <= most_inside else 0)
        self._room = capacity - servers if self._free.size else UNLIMITED
        self._stays = np.zeros(0, single_line.STAY)

    @classmethod
    def of(cls, inputs: Inputs, firsts: FirstArrivals) -> "LineDriver":
        return cls(inputs.model.queue.servers, inputs.model.queue.capacity, first=float(firsts.times[0]))

    def advance(self, draws: Draws, tally: Tally) -> None:
        """To the end of the half of the draws that is in use. Both streams are always at the same place."""
        run, size = tally.runs[0], draws.values.shape[1]
        _require_held(run["inside"])
        run["now"] = max(run["now"], self._first)
        if run["stage"] != DRAINING:
            first = draws.used[Purpose.INTERARRIVAL] % size
            count = min(size // 2 - first % (size // 2), run["pause_at"] - run["arrivals"])
            interarrivals, services = draws.values[0, first : first + count], draws.values[1, first : first + count]
            self.admit(interarrivals, services, tally, draws.backlogs[:1, first : first + count].ravel())
            draws.backlogs[1:, first : first + count] = draws.backlogs[:1, first : first + count]
            draws.used[:] += count

    def admit(self, interarrivals: Array, services: Array, tally: Tally, backlogs: Array = _NOTHING) -> None:
        """The first of these customers comes now, and each interarrival time follows its customer."""
        if (needed := tally.runs[0]["inside"] + services.size) > self._stays.size:
            self._stays = np.append(self._stays, np.zeros(needed * 5 // 4 - self._stays.size, single_line.STAY))
        single_line.run_line(self._free, self._room, self._stays, interarrivals, services, backlogs, *tally)


class EventDriver:
    """For `events`."""

    def __init__(self, inputs: Inputs, firsts: FirstArrivals) -> None:
        model, stream = inputs.model, {key: index for index, key in enumerate(inputs.samplers)}
        self._spare = inputs.largest_batch
        self._rules = _record(
            state.RULES,
            classes=len(model.classes),
            is_network=not model.is_queue,
            has_population=model.classes[0].population < UNLIMITED,
            has_ties=inputs.has_ties,
            patience=stream.get(StreamKey(Purpose.PATIENCE), state.NONE),
            batches=stream.get(StreamKey(Purpose.BATCH_SIZE), state.NONE),
            choices=stream.get(StreamKey(Purpose.CHOICE), state.NONE),
            whole=len(inputs.cells),
        )
        self._groups = np.zeros(len(inputs.cells), state.GROUP)
        for name, purpose in ("gaps", Purpose.INTERARRIVAL), ("services", Purpose.SERVICE):
            self._groups[name] = [stream.get(inputs.key(purpose, cell), 0) for cell in inputs.cells]
        self._stations, self._routes = _stations_and_routes(model)
        self._place_sources(model, *firsts)

    def _place_sources(self, model: Model, groups: Records, times: Records) -> None:
        """The sources are the first customers. Those of a population are all that there will be."""
        self._sources = times.size
        self._customers = np.zeros(times.size, state.CUSTOMER)
        self._customers["group"], self._customers["station"] = groups, 0 if model.is_queue else groups
        self._sizes, self._places = np.zeros(len(model.stations) + 1, np.int64), np.zeros(times.size, np.uint32)
        self._entries = np.zeros((self._sizes.size, times.size), heaps.ENTRY)
        self._calendar = calendar.calendar_of(calendar.first_arrivals(times), _power_of_two(times.size))
        self._rules["most_inside"] = UNLIMITED if model.classes[0].population < UNLIMITED else 0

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


def _stations_and_routes(model: Model) -> tuple[Records, Records]:
    stations, routes = [], list[tuple[float, int]]()
    routing = model.classes[0].routing
    for system, row in zip(model.stations, routing, strict=True):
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
