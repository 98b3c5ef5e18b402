"""Compiles the journeys of a model's classes into one program of activities.

The program for an open class at a plain queue is SOURCE, BEGIN, ENTER, SEIZE, START, WORK, RELEASE, LEAVE, FINISH.
Routing, replicas, retries and populations add activities to that, so a model pays only for what it has.
START and FINISH only report, and are left out where nothing reads their reports.
"""

from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from waitline.model.core import Station
from waitline.simulation.engine import state as kinds
from waitline.simulation.engine.event_list import NONE, Records
from waitline.simulation.horizon import Horizon
from waitline.simulation.inputs import Inputs, Purpose, StreamKey, Visit
from waitline.simulation.statistics.counts import Measures

_JUMPS = ("next", "otherwise", "target")


class Program(NamedTuple):
    activities: Records
    routes: Records
    streams: list[StreamKey]
    """The streams of random numbers, in the order of their indexes."""
    launches: list[tuple[int, int]]
    """For each customer that exists at the start, its first activity and its `batch_left`."""


def compile_journeys(
    inputs: Inputs, queues: Sequence[Sequence[int]], measures: Measures, horizon: Horizon | None
) -> Program:
    """Compile every class's journey. `queues` gives, for each station, the queue in which each class waits."""
    writer = _Writer(inputs, measures, horizon)
    for visit in inputs.visits:
        if visit.is_entry:
            _write_entry(writer, visit)
        _write_visit(writer, visit, queues[visit.station][visit.class_index])
        _write_routing(writer, visit)
    return writer.program()


class _Writer:
    """Collects activities. One follows the other, unless a jump names a label, or None for the end."""

    def __init__(self, inputs: Inputs, measures: Measures, horizon: Horizon | None) -> None:
        self.inputs, self.measures, self.horizon = inputs, measures, horizon
        self.first_replicas = [0, *accumulate(each.replicas for each in inputs.model.stations)]
        self.routes: list[tuple[float, Hashable]] = []
        self.launches: list[tuple[int, int]] = []
        self._activities: list[dict[str, Hashable]] = [{"kind": kinds.END}, {"kind": kinds.SUSPENDED}]
        self._labels: dict[Hashable, int] = {None: kinds.END}
        self._streams: dict[StreamKey, int] = {}

    def add(self, kind: int, **fields: Hashable) -> None:
        self._activities.append({"kind": kind, **fields})

    def jump(self, label: Hashable) -> None:
        """Have the last activity go on to this label."""
        self._activities[-1]["next"] = label

    def label(self, name: Hashable, position: int | None = None) -> Hashable:
        """Give a name to the activity at this position, or else to the one that is added next."""
        self._labels[name] = len(self._activities) if position is None else position
        return name

    def launch(self, count: int, then: Hashable, **fields: Hashable) -> None:
        """Add a source at which a first customer stands when the run starts, and the label to which it goes on."""
        self.launches.append((len(self._activities), count))
        self.add(kinds.SOURCE, **{"target": self.label(len(self._activities))} | fields)
        self.add(kinds.JUMP, next=then)

    def stream(self, purpose: Purpose, visit: Visit | None = None) -> int:
        """Return the index of a visit's stream, or of one that all share; NONE if the model has no such numbers."""
        key = StreamKey(purpose, visit.row if visit else 0)
        return self._streams.setdefault(key, len(self._streams)) if self.inputs.sampler(key) else NONE

    def program(self) -> Program:
        rows, names = [], kinds.ACTIVITY.names or ()
        for position, written in enumerate(self._activities):
            jumps = {name: self._labels[written[name]] for name in _JUMPS if name in written}
            fields = {"next": position + 1, "option": 0} | written | jumps
            rows.append(tuple(fields.get(name, NONE) for name in names))
        routes = np.array([(up_to, self._labels[label]) for up_to, label in self.routes], kinds.ROUTE)
        return Program(np.array(rows, kinds.ACTIVITY), routes, list(self._streams), self.launches)


def _write_entry(writer: _Writer, visit: Visit) -> None:
    """Write how a class's journeys finish, and how they begin at this station. The visit to the station must follow."""
    model, row, index = writer.inputs.model, visit.row, visit.class_index
    whole_row = NONE if model.is_queue else len(model.stations) * len(model.classes) + index
    gaps, population = writer.stream(Purpose.INTERARRIVAL, visit), writer.inputs.population(visit)
    if population or writer.measures.logged or not model.is_queue:
        writer.label(("finish", index))
        writer.add(kinds.FINISH, row=whole_row, place=0, next=("idle", index) if population else None)
    else:
        writer.label(("finish", index), kinds.END)
    if population:
        writer.launch(population, ("idle", index))
        writer.label(("idle", index))
        writer.add(kinds.DELAY, stream=gaps, option=kinds.ARRIVE)
    else:
        if writer.horizon and writer.horizon.in_system and (backlog := writer.horizon.in_system[index]):
            writer.launch(backlog, ("begin", row))
        source = {"stream": gaps, "option": writer.horizon is not None}
        writer.launch(1, None, target=("source", row), **source)
        sizes = writer.stream(Purpose.BATCH_SIZE, visit)
        writer.add(kinds.SOURCE, other_stream=sizes, target=writer.label(("source", row)), **source)
    writer.label(("begin", row))
    if writer.measures.numbers and not model.is_queue:
        writer.add(kinds.OBSERVE)
    writer.add(kinds.BEGIN, row=whole_row, place=0)


def _write_visit(writer: _Writer, visit: Visit, queue: int) -> None:
    """Write one visit to a station, with all its attempts. If the visit succeeds, its routing follows."""
    model, row = writer.inputs.model, visit.row
    station = model.stations[visit.station]
    here = {"station": visit.station, "row": row, "place": 0 if model.is_queue else visit.station + 1}
    writer.label(("visit", row))
    if station.retry:
        writer.add(kinds.FIRST_ATTEMPT, **here)
    attempt = writer.label(("attempt", row))
    if writer.measures.numbers and model.is_queue:
        writer.add(kinds.OBSERVE)
    writer.add(kinds.ENTER, option=writer.first_replicas[visit.station], **here)
    if station.replicas > 1 and station.balancing == "all":
        writer.add(kinds.FORK, target=("task", row), next=("leave", row), otherwise=writer.label(("fork", row)), **here)
        writer.label(("task", row))
        _write_service(writer, visit, station, queue, here)
        writer.add(kinds.JOIN, **here)
    else:
        if station.replicas > 1:
            choices = NONE if station.balancing == "round_robin" else writer.stream(Purpose.BALANCING, visit)
            writer.add(kinds.BALANCE, stream=choices, **here)
        _write_service(writer, visit, station, queue, here)
    failure = ("finish", visit.class_index)
    writer.label(("leave", row))
    writer.add(kinds.LEAVE, otherwise=("retry", row) if station.retry else failure, **here)
    if station.retry:
        choices, delays = writer.stream(Purpose.RETRY_CHOICE, visit), writer.stream(Purpose.RETRY_DELAY, visit)
        writer.label(("retry", row))
        writer.add(kinds.RETRY, stream=choices, other_stream=delays, target=attempt, otherwise=failure, **here)


def _write_service(writer: _Writer, visit: Visit, station: Station, queue: int, here: dict[str, int]) -> None:
    if station.discipline == "random":
        writer.add(kinds.DRAW_LOT, stream=writer.stream(Purpose.ORDER))
    work, patience = writer.stream(Purpose.SERVICE, visit), writer.stream(Purpose.PATIENCE, visit)
    in_batches = bool(station.service_batch or visit.customers.arrival_batch)
    failure = ("leave", visit.row)
    writer.add(
        kinds.SEIZE, stream=work, other_stream=patience, queue=queue, option=in_batches, otherwise=failure, **here
    )
    if writer.horizon and writer.horizon.servers_fall:
        writer.add(kinds.DRAW_LOT, stream=writer.stream(Purpose.OVERTIME))
    if writer.measures.within is not None or writer.measures.logged or station.balancing == "all":
        writer.add(kinds.START, **here)
    writer.add(kinds.WORK, **here)
    writer.add(kinds.RELEASE, **here)


def _write_routing(writer: _Writer, visit: Visit) -> None:
    """Write where a customer goes after it has been served. A closed class finishes a journey on its way to its entry.

    If events can coincide, a customer moves on only after all else that ends at the same instant.
    """
    customers, classes, finish = visit.customers, len(writer.inputs.model.classes), ("finish", visit.class_index)
    chances = customers.routing[visit.station]
    stations = np.flatnonzero(chances).tolist()
    home = customers.entry if writer.inputs.population(visit) else None
    targets: list[Hashable] = [finish if to == home else ("visit", to * classes + visit.class_index) for to in stations]
    routes = list(zip(np.cumsum(chances[stations]).tolist(), targets, strict=True))
    routes += [(1.0, finish)] * bool(chances.sum() < 1 - 1e-12)
    if writer.inputs.has_ties and any(target != finish for target in targets):
        writer.add(kinds.DELAY, option=kinds.MOVE)
    if len(routes) == 1:
        writer.jump(routes[0][1])
        return
    first = len(writer.routes)
    writer.routes += routes
    writer.add(kinds.BRANCH, stream=writer.stream(Purpose.ROUTING), queue=first, option=len(writer.routes) - 1)
