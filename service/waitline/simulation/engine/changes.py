"""Changes at set times over a horizon: a new interval, an autoscaler's decision, and servers that come and go."""

from math import ceil

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.calendar import ARRIVE, BACKLOG
from waitline.simulation.engine.counting import copy_time_to_classes, pass_time
from waitline.simulation.engine.servers import dismiss_servers
from waitline.simulation.engine.state import ALL, NONE, SHARING, State, customer_at, schedule_arrival
from waitline.simulation.engine.stations import touch
from waitline.simulation.engine.tally import DRAINING, MEASURING, WARMING, Index, Records, draw

_DECISIONS_A_CALL = 1 << 14
_ROUNDING = 1e-9


@step
def book_arrival(state: State, source: Index) -> None:
    """Over a horizon a source's stream holds the times themselves. A negative one stands for one of the backlog."""
    stream = state.cells[customer_at(state, source).cell].interarrivals
    time = draw(state.draws, stream, state.run)
    schedule_arrival(state, source, max(time, 0.0), BACKLOG if time < 0 else ARRIVE)


@step
def change(state: State, intervals: Records, decisions: Records, next_event: float) -> None:
    """Make the next change, or end the replication if nothing more can happen. It goes before any event at its time."""
    clock, run, station = state.clock, state.run, state.stations[0]
    is_open_ended = clock.interval == len(intervals) or (
        clock.interval >= 0 and intervals[clock.interval].end == np.inf
    )
    has_ended = next_event == np.inf and is_open_ended and not (clock.period and state.rules.held)
    pass_time(state, run.now if has_ended else clock.next_change)
    for index in range(station.replicas):
        touch(state, np.uint32(0), np.uint32(index))
    _count_servers(state)
    if has_ended:
        run.stage, run.stop, clock.has_ended = DRAINING, 1, True
        return
    if clock.interval < 0:
        for source in range(state.rules.sources):
            book_arrival(state, source)
    while clock.interval < 0 or (clock.interval < len(intervals) and run.now >= intervals[clock.interval].end):
        _next_interval(state, intervals)
    clock.next_change = intervals[clock.interval].end if clock.interval < len(intervals) else np.inf
    if clock.period:
        _autoscale(state, decisions)
    for index in range(station.replicas):
        dismiss_servers(state, station, np.uint32(index))


@step
def _count_servers(state: State) -> None:
    clock, run, station = state.clock, state.run, state.stations[0]
    span, clock.changed = run.now - clock.changed, run.now
    if run.stage == MEASURING:
        copy_time_to_classes(state, run.first_row)
        for rank in range(state.rules.classes):
            sums = state.tally.sums[run.first_row + rank]
            sums.server_time += span * station.servers * station.replicas
            sums.starting_time += span * (clock.ordered - station.servers) * station.replicas


@step
def _next_interval(state: State, intervals: Records) -> None:
    clock, run, station = state.clock, state.run, state.stations[0]
    if run.stage == MEASURING:
        _count_at_end(state)
    clock.interval += 1
    if clock.interval == len(intervals):
        run.stage = DRAINING
        return
    interval = intervals[clock.interval]
    run.stage, run.first_row = WARMING if interval.row == NONE else MEASURING, max(interval.row, 0)
    station.stretch = interval.stretch
    if clock.interval == 0 or not clock.period:
        station.servers = clock.ordered = interval.servers


@step
def _count_at_end(state: State) -> None:
    station, classes = state.stations[0], state.rules.classes
    for rank in range(classes):
        inside, waiting = state.cells[rank].forked, state.cells[rank].forked_waiting
        for index in range(0 if station.balancing == ALL else station.replicas):
            here, present = state.occupancy[index * classes + rank], state.replicas[index].inside
            inside += here.inside
            waiting += here.waiting
            if station.discipline == SHARING and present > station.servers:
                waiting += here.inside * (1 - station.servers / present)
        sums = state.tally.sums[state.run.first_row + rank]
        sums.inside_at_end += inside
        sums.waiting_at_end += waiting
        sums.servers_at_end += float(station.servers) * station.replicas


@step
def _autoscale(state: State, decisions: Records) -> None:
    """The order is the most that was wanted over the delay before scaling down, and the servers at work are the
    least that was on order over the start-up delay. `decisions` is a ring that covers both."""
    clock, run, size = state.clock, state.run, len(decisions)
    if run.now >= (clock.decisions + 1) * clock.period:
        clock.decisions += 1
        latest = decisions[clock.decisions % size]
        latest.wanted = ordered = _wanted(state)
        for age in range(1, clock.window + 1):
            ordered = max(ordered, decisions[(clock.decisions + size - age) % size].wanted)
        latest.ordered = clock.ordered = ordered
        run.stop |= clock.decisions % _DECISIONS_A_CALL == 0
    while run.now >= (clock.matured + 1) * clock.period + clock.startup_delay:
        clock.matured += 1
    servers = clock.ordered
    for number in range(clock.matured, clock.decisions):
        servers = min(servers, decisions[number % size].ordered)
    state.stations[0].servers = servers
    maturing = (clock.matured + 1) * clock.period + clock.startup_delay
    clock.next_change = min(clock.next_change, (clock.decisions + 1) * clock.period, maturing)


@step
def _wanted(state: State) -> int:
    """The servers that would have met the target over the last period, and at least one if anybody was inside."""
    clock, station = state.clock, state.stations[0]
    area = clock.inside_area if clock.by_inside else clock.busy_area
    needed = area / (clock.period * station.replicas * clock.target)
    wanted: int = max(ceil(min(needed, 1e18) - _ROUNDING), int(clock.inside_area > 0))
    if station.servers and abs(needed / station.servers - 1) < clock.tolerance:
        wanted = clock.ordered
    clock.busy_area = clock.inside_area = 0.0
    bounded: int = min(max(wanted, clock.least), clock.most)
    return bounded
