"""What happens at one replica: waiting in line, being served or interrupted, and working overtime."""

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.calendar import FINISH, cancel
from waitline.simulation.engine.heaps import DUE, LINE, SERVING, entry_at, put, size_of, take
from waitline.simulation.engine.state import (
    LCFS,
    NONE,
    PREEMPTIVE,
    PRIORITY,
    RANDOM_ORDER,
    SHARING,
    State,
    customer_at,
    schedule,
)
from waitline.simulation.engine.tally import START, Records, draw, note


@step
def wait_in_line(state: State, station: Records, item: int) -> None:
    customer = customer_at(state, item)
    key = float(customer.cell) if station.discipline >= PRIORITY else 0.0
    put(
        state.heaps,
        LINE,
        customer.replica,
        item,
        key,
        -customer.order if station.discipline == LCFS else customer.order,
    )


@step
def serve(state: State, index: int) -> None:
    """Start whatever services can start at a replica."""
    heaps, replica = state.heaps, state.replicas[np.uint64(index)]
    station = state.stations[replica.station]
    least, most = (station.least, station.most) if state.extended else (1, 1)
    while size_of(heaps, LINE, index) >= least and (replica.busy < station.servers or _preempts(state, station, index)):
        service, members = 0.0, min(size_of(heaps, LINE, index), most)
        for member in range(members):
            place = 0
            if state.extended and station.discipline == RANDOM_ORDER:
                place = int(draw(state.draws, state.rules.choices, state.run) * size_of(heaps, LINE, index))
            item = entry_at(heaps, LINE, index, place).who
            customer = customer_at(state, item)
            if member:  # A batch takes the time that its first member drew.
                customer.service = customer.left_to_do = service
            service, customer.members = customer.service, members
            take(heaps, LINE, index, item)
            start(state, station, item, member == 0)
    if state.extended and station.is_paced:
        _time_next_finish(state, station, index)


@step
def start(state: State, station: Records, item: int, holds_server: bool) -> None:
    """Of a batch only the first holds the server, and under sharing nobody does."""
    customer, now = customer_at(state, item), state.run.now
    replica, here = state.replicas[customer.replica], state.occupancy[customer.occupancy]
    customer.holds_server = holds_server
    replica.busy += holds_server
    here.busy += holds_server
    here.in_service += 1
    customer.waited += now - customer.since
    customer.since = now
    if not (state.extended and customer.has_started):
        _note_start(state, item)
    if state.extended:
        replica.in_service += 1
        if station.lists_serving and holds_server:
            put(state.heaps, SERVING, customer.replica, item, -float(customer.cell), -customer.order)
        if station.is_paced:
            due = now - replica.lag + customer.left_to_do
            put(state.heaps, DUE, customer.replica, item, due, customer.order)
            customer.since = replica.delay if station.discipline == SHARING else due
            cancel(state.calendar, item)
            return
    schedule(state, item, now + customer.left_to_do, FINISH)


@step
def _note_start(state: State, item: int) -> None:
    """A customer with tasks starts when the last of them does."""
    customer, run = customer_at(state, item), state.run
    customer.has_started, waited = True, customer.waited
    if state.extended and customer.parent != NONE:
        customer = customer_at(state, customer.parent)
        customer.tasks_waiting -= 1
        if customer.tasks_waiting:
            return
        customer.since = run.now
        state.cells[customer.cell].forked_waiting -= 1
    if customer.row != NONE:
        state.tally.sums[np.uint64(customer.row)].prompt += waited <= run.within
    if state.extended and customer.waited_before < 0:
        customer.waited_before = 0.0
        note(state.tally, customer.ticket, START, run.now)


@step
def stop_serving(state: State, station: Records, item: int) -> None:
    customer = customer_at(state, item)
    replica, here = state.replicas[customer.replica], state.occupancy[customer.occupancy]
    replica.busy -= customer.holds_server
    here.busy -= customer.holds_server
    here.in_service -= 1
    if not state.extended:
        return
    replica.in_service -= 1
    if station.lists_serving and customer.holds_server:
        take(state.heaps, SERVING, customer.replica, item)
    if station.is_paced:
        take(state.heaps, DUE, customer.replica, item)
        replica.timed = NONE if replica.timed == item else replica.timed
    if customer.is_overtime:
        customer.is_overtime = False
        replica.overtime -= customer.members
        here.overtime -= 1


@step
def _preempts(state: State, station: Records, index: int) -> bool:
    """Send the last of the lowest class in service back to the line, if the first in line outranks it."""
    heaps = state.heaps
    if not (state.extended and station.discipline == PREEMPTIVE and station.servers):
        return False
    item = entry_at(heaps, SERVING, index, 0).who
    customer, now = customer_at(state, item), state.run.now
    if entry_at(heaps, LINE, index, 0).key >= customer.cell:
        return False
    stop_serving(state, station, item)
    cancel(state.calendar, item)
    if station.is_paced:
        left_to_do = customer.since - (now - state.replicas[index].lag)
    else:
        left_to_do = customer.left_to_do - (now - customer.since)
    customer.left_to_do, customer.since = max(left_to_do, 0.0), now
    wait_in_line(state, station, item)
    return True


@step
def _time_next_finish(state: State, station: Records, index: int) -> None:
    """Where all in service go at one changing speed, only the next to finish is in the calendar.

    They are ranked by when they are due on a clock that leaves out the lag, and the first is timed at every change.
    """
    replica, now = state.replicas[index], state.run.now
    if not replica.in_service:
        return
    first, shares = entry_at(state.heaps, DUE, index, 0), station.discipline == SHARING
    if replica.timed != NONE and replica.timed != first.who:
        cancel(state.calendar, replica.timed)
    replica.timed, stretch = first.who, station.stretch
    if station.factors:
        stretch *= state.factors[station.first_factor + min(replica.in_service, station.factors) - 1]
    replica.speed = 1 / stretch
    if shares and replica.inside > station.servers:
        replica.speed = station.servers / replica.inside / stretch
        stretch *= replica.inside / max(station.servers, 1)
    to_do = max(first.key - (now - replica.lag), 0.0)
    schedule(state, first.who, now + to_do * stretch if replica.speed else np.inf, FINISH)


@step
def dismiss_servers(state: State, station: Records, index: int) -> None:
    """While more are busy than there are servers, one at random goes over to overtime. It takes no other customer."""
    heaps, replica = state.heaps, state.replicas[index]
    while replica.busy > station.servers:
        place = int(draw(state.draws, state.rules.choices, state.run) * size_of(heaps, SERVING, index))
        item = entry_at(heaps, SERVING, index, place).who
        take(heaps, SERVING, index, item)
        customer = customer_at(state, item)
        customer.holds_server, customer.is_overtime = False, True
        replica.busy -= 1
        replica.overtime += customer.members
        state.occupancy[customer.occupancy].busy -= 1
        state.occupancy[customer.occupancy].overtime += 1
