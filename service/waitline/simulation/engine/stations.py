"""What happens inside one station: joining, being served or interrupted, and leaving."""

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.calendar import FINISH, GIVE_UP, cancel
from waitline.simulation.engine.heaps import put, take
from waitline.simulation.engine.state import (
    LCFS,
    NONE,
    PREEMPTIVE,
    PRIORITY,
    RANDOM,
    SHARING,
    State,
    in_service_heap,
    schedule,
)
from waitline.simulation.engine.tally import MEASURING, START, count_stay, draw, note


@step
def catch_up(state: State, index: int) -> None:
    """Integrate a station's path up to now. Call it before any change there."""
    station, run = state.stations[index], state.tally.runs[0]
    span, station.changed = run.now - station.changed, run.now
    shares = station.discipline == SHARING
    speed = 1.0
    if shares and station.inside > station.servers:
        speed = station.servers / station.inside
        station.lag += span * (1 - speed)
    if run.stage == MEASURING:
        for each in range(np.uint32(index * state.rules.classes), np.uint32((index + 1) * state.rules.classes)):
            group, sums = state.groups[each], state.tally.sums[each]
            sums.elapsed += span
            sums.empty_time += span * (station.inside == 0)
            sums.inside_time += span * group.inside
            sums.busy_time += span * (speed * group.inside if shares else group.busy)
            sums.waiting_time += span * ((1 - speed) * group.inside if shares else group.inside - group.in_service)


@step
def join(state: State, item: int) -> bool:
    """Start a customer's service or put it in line, unless its station is full. `serve` must follow."""
    customer, run, rules = state.customers[item], state.tally.runs[0], state.rules
    station, group, sums = (
        state.stations[customer.station],
        state.groups[customer.group],
        state.tally.sums[customer.group],
    )
    customer.service = customer.left_to_do = draw(state.draws, group.services, run)
    patience = draw(state.draws, rules.patience, run) if rules.patience != NONE else 0.0
    customer.is_counted, fits = run.stage == MEASURING, station.inside < station.capacity
    if customer.is_counted:
        sums.arrived += 1
        sums.offered += customer.service
        sums.blocked += not fits
        run.pending += fits
    if not fits:
        return False
    station.inside += 1
    group.inside += 1
    rules.events += 1
    customer.order, customer.since, customer.waited, customer.has_started = rules.events, run.now, 0.0, False
    if station.discipline == SHARING:
        _note_start(state, item)
        customer.since = station.lag
    elif station.busy < station.servers and station.most == 1 and rules.batches == NONE:
        station.busy, customer.holds_server = station.busy + 1, True  # The line is empty, and nobody else comes now.
        _start(state, item)
        return True
    _wait_in_line(state, item)
    if rules.patience != NONE:
        schedule(state, item, run.now + patience, GIVE_UP)
    else:
        cancel(state.calendar, item)
    return True


@step
def _wait_in_line(state: State, item: int) -> None:
    """Under sharing, the line holds everybody, by when each will be done on a clock that leaves out the lag."""
    customer = state.customers[item]
    station, key = state.stations[customer.station], 0.0
    if station.discipline == SHARING:
        key = state.tally.runs[0].now - station.lag + customer.service
    elif station.discipline >= PRIORITY:
        key = float(customer.group)
    put(state.heaps, customer.station, item, key, -customer.order if station.discipline == LCFS else customer.order)


@step
def serve(state: State, index: int) -> None:
    """Start whatever services can start."""
    station, heaps = state.stations[index], state.heaps
    if station.discipline == SHARING:
        _time_next_finish(state, index)
        return
    while heaps.sizes[index] >= station.least and (station.busy < station.servers or _preempts(state, index)):
        station.busy += 1
        service = 0.0
        for member in range(min(heaps.sizes[index], station.most)):
            chance = (
                draw(state.draws, state.rules.choices, state.tally.runs[0]) if station.discipline == RANDOM else 0.0
            )
            item = heaps.entries[index, int(chance * heaps.sizes[index])].item
            customer = state.customers[item]
            if member:  # A batch takes the time that its first member drew.
                customer.service = customer.left_to_do = service
            service, customer.holds_server = customer.service, member == 0
            take(heaps, index, item)
            _start(state, item)


@step
def _start(state: State, item: int) -> None:
    customer, now = state.customers[item], state.tally.runs[0].now
    state.groups[customer.group].in_service += 1
    state.groups[customer.group].busy += customer.holds_server
    customer.waited += now - customer.since
    customer.since = now
    if not customer.has_started:
        _note_start(state, item)
    if state.stations[customer.station].discipline == PREEMPTIVE:
        put(state.heaps, in_service_heap(state), item, -float(customer.group), -customer.order)
    schedule(state, item, now + customer.left_to_do, FINISH)


@step
def _note_start(state: State, item: int) -> None:
    customer, run = state.customers[item], state.tally.runs[0]
    customer.has_started = True
    if customer.is_counted:
        state.tally.sums[customer.group].prompt += customer.waited <= run.within
    if customer.waited_before < 0:
        customer.waited_before = 0.0
        note(state.tally, customer.ticket, START, run.now)


@step
def _preempts(state: State, index: int) -> bool:
    """Send the last of the lowest class in service back to the line, if the first in line outranks it."""
    heaps = state.heaps
    if state.stations[index].discipline != PREEMPTIVE:
        return False
    item = heaps.entries[in_service_heap(state), 0].item
    customer, now = state.customers[item], state.tally.runs[0].now
    if heaps.entries[index, 0].key >= customer.group:
        return False
    _stop_serving(state, item)
    cancel(state.calendar, item)
    customer.left_to_do, customer.since = max(customer.left_to_do - (now - customer.since), 0.0), now
    _wait_in_line(state, item)
    return True


@step
def _stop_serving(state: State, item: int) -> None:
    customer = state.customers[item]
    state.stations[customer.station].busy -= customer.holds_server
    state.groups[customer.group].busy -= customer.holds_server
    state.groups[customer.group].in_service -= 1
    if state.stations[customer.station].discipline == PREEMPTIVE:
        take(state.heaps, in_service_heap(state), item)


@step
def _time_next_finish(state: State, index: int) -> None:
    """Under sharing only the next to finish is in the calendar, and it is timed afresh at every change."""
    station, heaps, now = state.stations[index], state.heaps, state.tally.runs[0].now
    if station.inside:
        first = heaps.entries[index, 0]
        if station.timed != NONE and station.timed != first.item:
            cancel(state.calendar, station.timed)
        station.timed = first.item
        to_do = max(first.key - (now - station.lag), 0.0)
        schedule(state, first.item, now + to_do * max(station.inside / station.servers, 1.0), FINISH)


@step
def leave(state: State, item: int, served: bool) -> None:
    """Take a customer out of its station and count its visit. `serve` must follow."""
    customer, run = state.customers[item], state.tally.runs[0]
    station = state.stations[customer.station]
    if station.discipline == SHARING:
        customer.waited, station.timed = station.lag - customer.since, NONE
    elif not served:
        customer.waited, customer.service = run.now - customer.since, 0.0
    if served and station.discipline != SHARING:
        _stop_serving(state, item)
    else:
        take(state.heaps, customer.station, item)
    station.inside -= 1
    state.groups[customer.group].inside -= 1
    if customer.is_counted:
        run.pending -= 1
        count_stay(state.tally, customer.group, customer.waited, customer.waited + customer.service, served)
