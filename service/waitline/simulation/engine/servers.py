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
    Seat,
    State,
    customer_at,
    row_of,
    schedule,
    seat_of,
)
from waitline.simulation.engine.tally import START, Index, Records, draw, note


@step
def wait_in_line(state: State, seat: Seat) -> None:
    discipline, order = state.stations[seat.station].discipline, state.customers[seat.item].order
    state.occupancy[seat.occupancy].waiting += 1
    key = float(seat.cell) if discipline >= PRIORITY else 0.0
    put(state.heaps, LINE, seat.replica, seat.item, key, -order if discipline == LCFS else order)


@step
def leave_line(state: State, seat: Seat) -> None:
    state.occupancy[seat.occupancy].waiting -= 1
    take(state.heaps, LINE, seat.replica, seat.item)


@step
def serve(state: State, index: Index) -> None:
    """Start whatever services can start at a replica."""
    heaps, replica = state.heaps, state.replicas[index]
    station = state.stations[replica.station if state.extended else index]
    least, most = (station.least, station.most) if state.extended else (1, 1)
    while size_of(heaps, LINE, index) >= least and (replica.busy < station.servers or _preempts(state, station, index)):
        service, members = 0.0, min(size_of(heaps, LINE, index), most) if state.extended else 1
        for member in range(members):
            place = 0
            if state.extended and station.discipline == RANDOM_ORDER:
                place = int(draw(state.draws, state.rules.choices, state.run) * size_of(heaps, LINE, index))
            seat = seat_of(state, entry_at(heaps, LINE, index, place).who)
            customer = state.customers[seat.item]
            if member:  # A batch takes the time that its first member drew.
                customer.service = customer.left_to_do = service
            service, customer.members = customer.service, members
            start(state, seat, member == 0)
            leave_line(state, seat)
    if state.extended and station.is_paced:
        _time_next_finish(state, station, index)


@step
def start(state: State, seat: Seat, holds_server: bool) -> None:
    """Of a batch only the first holds the server, and under sharing nobody does."""
    customer, replica, here = state.customers[seat.item], state.replicas[seat.replica], state.occupancy[seat.occupancy]
    station, now = state.stations[seat.station], state.run.now
    customer.holds_server = holds_server
    replica.busy += holds_server
    here.busy += holds_server
    customer.waited += now - customer.since
    customer.since = now
    if not (state.extended and customer.has_started):
        _note_start(state, seat)
    if state.extended:
        replica.in_service += 1
        if station.lists_serving and holds_server:
            put(state.heaps, SERVING, seat.replica, seat.item, -float(seat.cell), -customer.order)
        if station.is_paced:
            due = now - replica.lag + customer.left_to_do
            customer.since = replica.delay if station.discipline == SHARING else due
            cancel(state.calendar, seat.item)
            put(state.heaps, DUE, seat.replica, seat.item, due, customer.order)
            return
    schedule(state, seat.item, now + customer.left_to_do, FINISH)


@step
def _note_start(state: State, seat: Seat) -> None:
    """A customer with tasks starts when the last of them does."""
    customer, run = state.customers[seat.item], state.run
    customer.has_started, waited = True, customer.waited
    if state.extended and customer.parent != NONE:
        customer = customer_at(state, customer.parent)
        customer.tasks_waiting -= 1
        if customer.tasks_waiting:
            return
        customer.since = run.now
        state.cells[seat.cell].forked_waiting -= 1
    if customer.row != NONE:
        state.tally.sums[row_of(state, customer, seat.cell)].prompt += waited <= run.within
    if state.extended and customer.waited_before < 0:
        customer.waited_before = 0.0
        note(state.tally, customer.ticket, START, run.now)


@step
def stop_serving(state: State, seat: Seat) -> None:
    customer, replica, here = state.customers[seat.item], state.replicas[seat.replica], state.occupancy[seat.occupancy]
    station, holds_server = state.stations[seat.station], not state.extended or customer.holds_server > 0
    replica.busy -= holds_server
    here.busy -= holds_server
    if not state.extended:
        return
    replica.in_service -= 1
    if station.lists_serving and holds_server:
        take(state.heaps, SERVING, seat.replica, seat.item)
    if station.is_paced:
        take(state.heaps, DUE, seat.replica, seat.item)
        replica.timed = NONE if replica.timed == seat.item else replica.timed
    if customer.is_overtime:
        customer.is_overtime = False
        replica.overtime -= customer.members
        here.overtime -= 1


@step
def _preempts(state: State, station: Records, index: Index) -> bool:
    """Send the last of the lowest class in service back to the line, if the first in line outranks it."""
    heaps = state.heaps
    if not (state.extended and station.discipline == PREEMPTIVE and station.servers):
        return False
    seat = seat_of(state, entry_at(heaps, SERVING, index, 0).who)
    customer, now = state.customers[seat.item], state.run.now
    if entry_at(heaps, LINE, index, 0).key >= seat.cell:
        return False
    stop_serving(state, seat)
    cancel(state.calendar, seat.item)
    if station.is_paced:
        left_to_do = customer.since - (now - state.replicas[index].lag)
    else:
        left_to_do = customer.left_to_do - (now - customer.since)
    customer.left_to_do, customer.since = max(left_to_do, 0.0), now
    wait_in_line(state, seat)
    return True


@step
def _time_next_finish(state: State, station: Records, index: Index) -> None:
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
def dismiss_servers(state: State, station: Records, index: Index) -> None:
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
