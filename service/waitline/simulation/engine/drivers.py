"""The kernels' memory: laid out for a model, and grown when more are inside than it holds."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from waitline.model.base import Array
from waitline.model.errors import TooCostlyError
from waitline.model.system import UNLIMITED
from waitline.numerics.compiling import Compiled
from waitline.simulation.engine import calendar, heaps, merging, single_line, state
from waitline.simulation.engine.heaps import Heaps
from waitline.simulation.engine.layout import FirstArrivals, layout_of, power_of_two, records
from waitline.simulation.engine.single_line import Block, Line
from waitline.simulation.engine.tally import DRAINING, Draws, Records, Tally
from waitline.simulation.inputs import Inputs, Purpose, StreamKey

MOST_INSIDE = 1 << 21

_ENTRIES_TO_SPARE = 1 << 21
_NO_TIMES, _NO_RANKS = np.zeros(0), np.zeros(0, np.uint32)


class Driver(Protocol):
    def advance(self, draws: Draws, tally: Tally) -> None:
        """Run the kernel until it needs more draws, or until just before arrival number `pause_at`."""


def _require_held(inside: int) -> None:
    if inside >= MOST_INSIDE:
        raise TooCostlyError(
            f"About {MOST_INSIDE:,} customers were inside at once or about to try again, the most that a run can hold."
        )


class SingleLine:
    """One first come first served line, which is given its customers block by block.

    Servers or room beyond the most customers that there can be are as good as infinite.
    """

    def __init__(self, servers: int, capacity: int, most_inside: int = MOST_INSIDE) -> None:
        servers = min(servers, capacity)
        self._servers = single_line.resources(servers if servers <= most_inside else 0)
        self._room = capacity - servers if servers <= most_inside else UNLIMITED
        self._places = single_line.resources(0)
        self._has_places = self._room <= most_inside
        self._stays = self._of_a_class = np.zeros(0, single_line.STAY)

    def admit(
        self,
        interarrivals: Array,
        services: Array,
        tally: Tally,
        patience: Array = _NO_TIMES,
        ranks: Records = _NO_RANKS,
        backlogs: Array = _NO_TIMES,
    ) -> None:
        """The first of these customers comes now, and each interarrival time follows its customer.

        `ranks` are their classes, and `backlogs` is filled with the waits that they are offered.
        """
        if (needed := tally.runs[0]["inside"] + services.size) > self._stays.size:
            inside = self._stays[: tally.runs[0]["inside"]]
            self._stays = np.zeros(needed * 5 // 4, single_line.STAY)
            self._stays[: inside.size] = inside
            self._of_a_class = np.zeros(self._stays.size if ranks.size else 0, single_line.STAY)
        if patience.size and self._has_places and not self._places.size:
            self._places = single_line.resources(self._room)
        line = Line(self._servers, self._places, self._room, self._stays, self._of_a_class)
        single_line.run_line(
            tuple(line), tuple(Block(interarrivals, services, patience, ranks, backlogs)), tuple(tally)
        )


class LineDriver:
    """Feeds a `SingleLine` from the streams. With classes, their arrivals are first merged in order of time."""

    def __init__(self, inputs: Inputs, keys: Sequence[StreamKey], firsts: FirstArrivals) -> None:
        self._line = SingleLine(inputs.model.queue.servers, inputs.model.queue.capacity)
        self._sources = records(merging.SOURCE, firsts.times.size, time=firsts.times)
        self._sources["order"] = np.arange(firsts.times.size)
        for name, purpose in ("interarrivals", Purpose.INTERARRIVAL), ("services", Purpose.SERVICE):
            self._sources[name] = [keys.index(inputs.key(purpose, cell)) for cell in inputs.cells]
        self._patience = [index for index, key in enumerate(keys) if key.purpose == Purpose.PATIENCE]

    def advance(self, draws: Draws, tally: Tally) -> None:
        run, size = tally.runs[0], draws.values.shape[1]
        _require_held(run["inside"])
        if run["stage"] == DRAINING:
            return
        if not run["arrivals"]:
            run["now"] = self._sources["time"].min()
        first = run["arrivals"] % size
        block = slice(first, first + min(size // 2 - first % (size // 2), run["pause_at"] - run["arrivals"]))
        patience = draws.values[self._patience[0], block] if self._patience else _NO_TIMES
        count = block.stop - first
        backlogs = np.empty(count if len(draws.backlogs) else 0)
        if self._sources.size == 1:
            interarrivals, services = (
                draws.values[self._sources[0][name], block] for name in ("interarrivals", "services")
            )
            self._line.admit(interarrivals, services, tally, patience, _NO_RANKS, backlogs)
            draws.backlogs[:, block] = backlogs
            draws.used[:] += count
            return
        merged = Block(np.empty(count), np.empty(count), patience, np.empty(count, np.uint32), backlogs)
        merging.merge_sources(self._sources, tuple(draws), tuple(merged), int(run["arrivals"]))
        self._line.admit(merged.interarrivals, merged.services, tally, patience, merged.ranks, backlogs)
        merging.use_draws(self._sources, tuple(draws), tuple(merged))
        draws.used[self._patience] += count
        if self._patience and backlogs.size:
            draws.backlogs[self._patience[0], block] = backlogs


class EventDriver:
    """For either loop of `events`."""

    def __init__(
        self, loop: Compiled[..., None], inputs: Inputs, keys: Sequence[StreamKey], firsts: FirstArrivals
    ) -> None:
        self._loop, self._largest_batch = loop, inputs.largest_batch
        self.layout = layout_of(inputs, {key: index for index, key in enumerate(keys)}, firsts)
        self._spare = inputs.largest_batch * (1 + inputs.most_tasks) if inputs.most_tasks > 1 else inputs.largest_batch
        count = heaps.KINDS * self.layout.replicas.size
        places = np.zeros(heaps.KINDS * self.layout.customers.size, np.uint32)
        self._heaps = Heaps(np.zeros(0, heaps.ENTRY), np.zeros(count, heaps.HEAP), places)
        self.layout.rules["is_crowded"] = True

    def advance(self, draws: Draws, tally: Tally) -> None:
        rules = self.layout.rules[0]
        if rules["held"] >= rules["most_held"]:
            _require_held(needed := int(rules["sources"]) + int(rules["held"]) + self._spare)
            self._add_records(power_of_two(needed + 1))
        if rules["is_crowded"]:
            self._widen_heaps()
        self._loop(tuple(self.layout), tuple(self._heaps), tuple(draws), tuple(tally), tally.bins.reshape(-1))

    def _add_records(self, new: int) -> None:
        layout, old = self.layout, self.layout.customers.size
        customers = np.zeros(new, state.CUSTOMER)
        customers[:old] = layout.customers
        customers["next_free"][old:] = np.append(np.arange(old + 1, new), layout.rules["free"])
        events = layout.calendar[layout.calendar.size // 2 :]
        self.layout = layout._replace(customers=customers, calendar=calendar.calendar_of(events, new))
        places = np.append(self._heaps.places, np.zeros(heaps.KINDS * (new - old), np.uint32))
        self._heaps = self._heaps._replace(places=places)
        layout.rules["free"], layout.rules["most_held"] = old, new - int(layout.rules["sources"][0]) - self._spare

    def _widen_heaps(self) -> None:
        """All grow with the fullest while that is cheap, so that many replicas do not each stop the kernel."""
        replicas, stations = self.layout.replicas, self.layout.stations[self.layout.replicas["station"]]
        for_all = min(4 * int(replicas["inside"].max()) + 60, _ENTRIES_TO_SPARE // replicas.size)
        replicas["limit"] = np.maximum(np.maximum(replicas["limit"], 2 * replicas["inside"] + 2), for_all)
        is_used = np.column_stack([np.ones(replicas.size, np.int64), stations["is_paced"], stations["lists_serving"]])
        rooms = is_used * (replicas["limit"] + self._largest_batch + 2)[:, None]
        self._heaps = heaps.moved(self._heaps, rooms.ravel())
        self.layout.rules["is_crowded"] = False
