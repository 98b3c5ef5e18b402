"""Writes a model and its horizon into the engine's records, and enlarges those records as a run needs."""

from collections.abc import Sequence
from math import inf
from typing import get_args

import numpy as np

from waitline.model.core import Model, Station
from waitline.model.pools import ServerPool
from waitline.model.system import UNLIMITED, Balancing, Discipline
from waitline.numerics.compiling import records
from waitline.simulation.engine import state
from waitline.simulation.engine.blocking import deadlocked_stations
from waitline.simulation.engine.draws import Draws
from waitline.simulation.engine.event_list import NONE, Records, empty_event_list, with_free_timers
from waitline.simulation.engine.journeys import needs_upkeep, write_journeys
from waitline.simulation.engine.loop import run_engine
from waitline.simulation.engine.program import Writer
from waitline.simulation.engine.recording import BUSY, Tally
from waitline.simulation.engine.state import Layout
from waitline.simulation.engine.timetable import timetable
from waitline.simulation.horizon import Horizon
from waitline.simulation.inputs import Inputs, Purpose
from waitline.simulation.statistics.counts import Measures, pool_rows

_RECORDS_A_STEP = 3
"""In one step, a customer may create its successor, a server's record and a task, and one more for each branch."""
_TIMERS_A_STEP = 3
"""One step sets at most so many timers, and one more for each pool of a replica."""
_STATION_STREAMS = {
    "setup_times": Purpose.SETUP,
    "idle_times": Purpose.IDLE_TIMEOUT,
    "vacations": Purpose.VACATION,
    "uptimes": Purpose.UPTIME,
    "downtimes": Purpose.DOWNTIME,
}


class Engine:
    """The memory of `run_engine` for one model."""

    def __init__(self, inputs: Inputs, measures: Measures, horizon: Horizon | None) -> None:
        model, writer = inputs.model, Writer(inputs, measures, horizon)
        pools = (
            horizon.first_pools(model)
            if horizon
            else [of.pools or (ServerPool("", of.servers),) for of in model.stations]
        )
        queues = [_queues_of_classes(model, each) for each in model.stations]
        write_journeys(writer, queues)
        program, stations = writer.program(), _stations(writer)
        self.streams = list(writer.streams)
        self._first_customers = _first_customers(program.launches)
        self._records_a_step = _RECORDS_A_STEP + max((len(each.parts) for each in model.steps), default=0)
        launched, spare = self._first_customers.size, _TIMERS_A_STEP + max(map(len, pools))
        engine = records(state.ENGINE, timers_to_spare=spare, last_ready=launched - 1, unused=launched, held=launched)
        preferences: list[int] = []
        replicas, ranking, all_pools, all_queues = _servers(model, pools, queues, preferences)
        engine["first_touched"] = _touch_at_start(replicas, stations["needs_upkeep"][replicas["station"]])
        engine["first_free"], engine["stations"] = NONE, stations.size
        engine["rate_columns"] = len(model.classes) if horizon and horizon.varies_classes else 1
        lists = [each.slowdown for each in model.stations] + [each.balking for each in model.stations]
        self._layout = Layout(
            engine,
            program.activities,
            program.routes,
            program.call_times,
            np.array(preferences, np.int32),
            stations,
            np.array([number for each in lists for number in each], np.float64),
            replicas,
            ranking,
            all_pools,
            all_queues,
            **timetable(inputs, horizon)._asdict(),
        )
        changing = (each for each in self._layout if each is not program.activities and each is not program.routes)
        self._at_start = [(each.view(np.uint8), each.tobytes()) for each in changing]
        self._customers = records(state.CUSTOMER, 2 * (launched + self._records_a_step) + 64)
        self._events, self._no_events = empty_event_list(), empty_event_list()

    @property
    def held(self) -> int:
        """The number of customer records in use."""
        return int(self._layout.engine[0]["held"])

    @property
    def timers(self) -> int:
        """The number of timers for which the event list has room."""
        return int(self._events.timers.size)

    def reset(self, tally: Tally) -> None:
        """Empty the model, and keep the memory that it has grown."""
        for array, content in self._at_start:
            array.data[:] = content
        self._customers[: self._first_customers.size] = self._first_customers
        self._no_events = with_free_timers(self._no_events, self.timers)
        for array, empty in zip(self._events, self._no_events, strict=True):
            array.view(np.uint8)[:] = empty.view(np.uint8)

    def advance(self, draws: Draws, tally: Tally) -> None:
        """Make sure that there are records and timers for one more step, and run until the kernel stops."""
        engine = self._layout.engine[0]
        if engine["held"] + self._records_a_step > self._customers.size:
            grown = records(state.CUSTOMER, 4 * self._customers.size)  # Records take no memory until they are used.
            grown[: self._customers.size].view(np.uint8)[:] = self._customers.view(np.uint8)
            self._customers = grown
        engine["room"] = self._customers.size - self._records_a_step + 1
        self._events = with_free_timers(self._events, engine["timers_to_spare"] + 1)
        run_engine(tuple(self._layout), self._customers, tuple(self._events), tuple(draws), tuple(tally))

    def deadlocked_stations(self) -> list[int]:
        """Return the stations that block each other for good."""
        if (self._layout.replicas["first_blocked"] == NONE).all():
            return []
        return deadlocked_stations(self._layout, self._customers[: self._layout.engine[0]["unused"]])


def _first_customers(launches: Sequence[tuple[int, int]]) -> Records:
    """Return the records with which a run starts, linked into the ready list."""
    resume, count = np.array(launches).T
    following = [*range(1, len(launches)), NONE]
    return records(state.CUSTOMER, len(launches), resume=resume, batch_left=count, parent=NONE, next_ready=following)


def _touch_at_start(replicas: Records, is_chosen: Records) -> int:
    """Link the chosen replicas into the list of those that have changed, and return the first."""
    chosen = np.append(np.flatnonzero(is_chosen), NONE)
    replicas["is_touched"][chosen[:-1]], replicas["next_touched"][chosen[:-1]] = True, chosen[1:]
    return int(chosen[0])


def _queues_of_classes(model: Model, station: Station) -> list[int]:
    """Give each class its own queue, unless the station treats all classes alike."""
    tells_apart = station.discipline in ("priority", "preemptive_priority", "processor_sharing")
    if tells_apart or any(each.serves is not None for each in station.pools):
        return list(range(len(model.classes)))
    return [0] * len(model.classes)


def _stations(writer: Writer) -> Records:
    inputs, horizon, each = writer.inputs, writer.horizon, writer.inputs.model.stations
    replicas, factors, balking = np.array([[one.replicas, len(one.slowdown), len(one.balking)] for one in each]).T
    discipline = np.array([get_args(Discipline).index(one.discipline) for one in each])
    balancing = np.array([get_args(Balancing).index(one.balancing if one.replicas > 1 else "random") for one in each])
    is_stretched = (horizon.settings[2] != 1).any(axis=0) if horizon else False
    scalers = [horizon.autoscalers.get(at) if horizon else None for at in range(len(each))]
    pauses = np.array([bool(one.breakdowns and one.breakdowns.together) for one in each])
    streams = {name: [writer.stream(of, at) for at in range(len(each))] for name, of in _STATION_STREAMS.items()}
    by_holders = [state.PREEMPTIVE, state.SHARING, state.SHORTEST_REMAINING]
    return records(
        state.STATION,
        len(each),
        capacity=[one.capacity for one in each],
        discipline=discipline,
        least=[one.service_batch.least if one.service_batch else 1 for one in each],
        most=[one.service_batch.most if one.service_batch else 1 for one in each],
        first_replica=np.cumsum(replicas) - replicas,
        replicas=replicas,
        active=[max(of.first, 1) if of and of.scales_replicas else n for of, n in zip(scalers, replicas, strict=True)],
        balancing=balancing,
        stretch=1.0,
        first_factor=np.cumsum(factors) - factors,
        factors=factors,
        is_paced=(factors > 0) | (discipline == state.SHARING) | pauses | is_stretched,
        first_balking=factors.sum() + np.cumsum(balking) - balking,
        balking=balking,
        balking_lots=[writer.stream(Purpose.BALKING, at) if one.balking else NONE for at, one in enumerate(each)],
        needs_upkeep=[needs_upkeep(one) for one in each],
        batch_delay=[inputs.on_clock(one.batch_delay or inf) for one in each],
        per_item=[inputs.on_clock(one.per_item) for one in each],
        **streams,
        lists_holders=np.isin(discipline, by_holders) | np.array(writer.loses_servers),
        watches_inside=(balancing == state.SHORTEST_QUEUE) | np.array([of is not None for of in scalers]),
        max_attempts=[one.retry.max_attempts if one.retry else 0 for one in each],
        retry_probability=[one.retry.probability if one.retry else 0 for one in each],
        backoff=[one.retry.backoff if one.retry else 1 for one in each],
        max_delay=[one.retry.max_delay / inputs.unit if one.retry else inf for one in each],
    )


def _servers(
    model: Model, pools: Sequence[Sequence[ServerPool]], queues: Sequence[Sequence[int]], preferences: list[int]
) -> tuple[Records, ...]:
    """Return the replicas, their ranking, their pools, and the queues of both. Add the pools' `preferences`."""
    station_of = np.repeat(np.arange(len(pools)), [each.replicas for each in model.stations])
    indexes, first_uptimes = np.arange(station_of.size), np.concatenate(list(map(_first_uptimes, model.stations)))
    replicas = records(
        state.REPLICA, indexes.size, station=station_of, place=indexes, first_blocked=NONE, first_uptime=first_uptimes
    )
    written = [_pools(model, index, own, preferences) for index, own in enumerate(pools)]
    all_pools = np.concatenate([each[:1] for each in written])[station_of]
    all_pools["replica"] = indexes
    for station, own in enumerate(written):
        previous = np.arange(*station_of.searchsorted([station, station + 1]))
        for pool in own[1:]:
            added = np.repeat(pool, previous.size)
            added["replica"] = all_pools["replica"][previous]
            all_pools["next_pool"][previous] = following = all_pools.size + np.arange(previous.size)
            all_pools, previous = np.concatenate([all_pools, added]), following
    queue_counts = np.array([max(each) + 1 for each in queues])[station_of]
    all_pools["queues"] = queue_counts[all_pools["replica"]]
    firsts = np.append(0, np.cumsum(np.append(queue_counts, all_pools["queues"] + state.STACKS)))
    replicas["first_queue"], all_pools["first_queue"] = np.split(firsts[:-1], [replicas.size])
    ranking = records(state.RANKED, replicas.size, replica=indexes)
    return replicas, ranking, all_pools, records(state.QUEUE, firsts[-1], first=NONE, last=NONE)


def _first_uptimes(station: Station) -> Records:
    """Return the share of a first uptime that each replica has left. With regular uptimes, they pause in turn."""
    if not (station.breakdowns and station.breakdowns.together):
        return np.zeros(station.replicas)
    shares = np.arange(1, station.replicas + 1) / station.replicas
    return shares if station.breakdowns.uptime.scv < 1 else np.ones(station.replicas)


def _pools(model: Model, index: int, pools: Sequence[ServerPool], preferences: list[int]) -> Records:
    station, positions = model.stations[index], {each.name: at for at, each in enumerate(model.classes)}
    served = [[positions[name] for name in each.serves or () if name in positions] for each in pools]
    skills = [sum(1 << at for at in own) if of.serves else 2**128 - 1 for of, own in zip(pools, served, strict=True)]
    ranked = [own if station.discipline == "priority" and own != sorted(own) else [] for own in served]
    counts, first = np.array([len(each) for each in ranked]), len(preferences)
    preferences += [at for each in ranked for at in each]
    servers = [each.servers for each in pools]
    on = UNLIMITED if station.discipline == "processor_sharing" else 0 if station.setup else servers
    return records(
        state.POOL,
        len(pools),
        servers=servers,
        on=on,
        limit=on,
        row=list(pool_rows(model, index)) or NONE,
        first_preference=first + np.cumsum(counts) - counts,
        preferences=counts,
        compares=(counts > 0) | (station.discipline != "priority" and any(each.serves for each in pools)),
        stretch=[1 / each.speed for each in pools],
        low_skills=np.array([each % 2**64 for each in skills], np.uint64).view(np.int64),
        high_skills=np.array([each >> 64 for each in skills], np.uint64).view(np.int64),
        busy_level=BUSY,
        rate=1.0,
        share=1.0,
        next_pool=NONE,
        first_due=NONE,
        timer=NONE,
    )
