"""One visit to a station: joining a replica or forking to all of them, leaving, and trying again."""

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.balancing import choose_replica, rerank
from waitline.simulation.engine.calendar import GIVE_UP, RETRY, cancel
from waitline.simulation.engine.counting import catch_up, count_leaving
from waitline.simulation.engine.servers import leave_line, start, stop_serving, wait_in_line
from waitline.simulation.engine.state import (
    ALL,
    NONE,
    SHARING,
    SHORTEST_QUEUE,
    Seat,
    State,
    customer_at,
    free_record,
    new_record,
    row_of,
    schedule,
)
from waitline.simulation.engine.tally import MEASURING, Index, Records, count_whole_stay, draw


@step
def touch(state: State, station: Index, index: Index) -> None:
    """Get a replica ready for a change, and list it to be served when the event is over."""
    catch_up(state, station, index)
    replica = state.replicas[index]
    if state.extended and not replica.is_touched:
        replica.is_touched, replica.next_touched, state.rules.touched = True, state.rules.touched, index


@step
def join(state: State, item: Index, cell: Index, at: Index, is_counted: bool) -> bool:
    """Let a customer into a station, unless it finds its replica full."""
    customer, station, run = customer_at(state, item), state.stations[at], state.run
    customer.row, customer.came = run.first_row * state.extended + cell if is_counted else NONE, run.now
    if state.extended and station.max_attempts and not customer.attempts:
        _begin_attempts(state, customer)
    first: Index = np.int64(at)
    count, fits, work = 1, True, 0.0
    if state.extended:
        first = station.first_replica
        if station.balancing == ALL:
            count = station.replicas
            _fork(state, item)
        elif station.replicas > 1:
            first = choose_replica(state, station, state.cells[cell].balancing)
    for index in range(first, first + count):
        task, occupancy = item, np.int64(cell)
        if count > 1:
            task = new_record(state, cell, at)
            customer_at(state, task).parent = item
        if state.extended:
            occupancy += (index - at) * state.rules.classes
        fits = _join_replica(state, Seat(np.uint32(task), cell, at, np.uint32(index), np.uint32(occupancy)))
        work += customer_at(state, task).service
    if count > 1 and state.rules.held >= state.rules.most_held:
        run.stop = 1
    if is_counted:
        sums = state.tally.sums[row_of(state, customer, cell)]
        sums.arrived += 1
        sums.offered += work * station.stretch / count if state.extended else work
        sums.blocked += not fits
        run.pending += fits
    return fits


@step
def _fork(state: State, item: Index) -> None:
    """The customer stands aside, with no event of its own, while a task of it is at each replica."""
    customer = customer_at(state, item)
    station, cell = state.stations[customer.station], state.cells[customer.cell]
    catch_up(state, customer.station, np.uint32(station.first_replica))
    cancel(state.calendar, item)
    customer.tasks = customer.tasks_waiting = station.replicas
    customer.waited = 0.0
    cell.forked += 1
    cell.forked_waiting += 1


@step
def _join_replica(state: State, seat: Seat) -> bool:
    customer, cell, run, rules = state.customers[seat.item], state.cells[seat.cell], state.run, state.rules
    station, replica, patient = state.stations[seat.station], state.replicas[seat.replica], cell.patience == NONE
    services, patiences = cell.services, cell.patience
    touch(state, seat.station, seat.replica)
    customer.service = customer.left_to_do = draw(state.draws, services, run)
    patience = 0.0 if patient else draw(state.draws, patiences, run)
    if replica.inside - replica.overtime * state.extended >= station.capacity:
        return False
    customer.replica, customer.occupancy = seat.replica, seat.occupancy
    _change_number(state, seat, 1)
    if replica.inside > replica.limit:
        run.stop = rules.is_crowded = 1
    rules.events += 1
    customer.order, customer.since, customer.waited = rules.events, run.now, 0.0
    customer.has_started, customer.members = False, 1
    shares = state.extended and station.discipline == SHARING
    comes_alone = not state.extended or (station.most == 1 and cell.batches == NONE)
    if shares or (comes_alone and replica.busy < station.servers):  # Then the line is empty.
        start(state, seat, not shares)
        return True
    if not patient:
        schedule(state, seat.item, run.now + patience, GIVE_UP)
    elif rules.is_network or cell.home != NONE or state.extended:  # Otherwise its record is new, and has no event.
        cancel(state.calendar, seat.item)
    wait_in_line(state, seat)
    return True


@step
def _change_number(state: State, seat: Seat, change: int) -> None:
    station = state.stations[seat.station]
    station.inside += change
    state.replicas[seat.replica].inside += change
    state.occupancy[seat.occupancy].inside += change
    if state.extended and station.balancing == SHORTEST_QUEUE:
        rerank(state, station, seat.replica, change)


@step
def leave(state: State, seat: Seat, served: bool) -> Index:
    """Take a customer or a task out of its replica. Gives the customer whose visit this ends, or `NONE`."""
    item: Index = np.int64(seat.item)
    customer, run = state.customers[seat.item], state.run
    station = state.stations[seat.station]
    touch(state, seat.station, seat.replica)
    if served:
        stop_serving(state, seat)
    else:
        leave_line(state, seat)
        customer.waited, customer.service = run.now - customer.since, 0.0
    _change_number(state, seat, -1)
    if state.extended and station.discipline == SHARING:
        customer.waited = state.replicas[seat.replica].delay - customer.since
    if state.extended and customer.parent != NONE:
        item = _end_task(state, item)
        if item == NONE:
            return NONE
        customer = customer_at(state, item)
    sojourn = customer.waited + customer.service
    if state.extended and (station.is_slowed or station.balancing == ALL):
        sojourn = run.now - customer.came
    if state.extended and state.rules.has_horizon and run.stage == MEASURING:
        state.tally.sums[run.first_row + seat.cell].completions += served
    if customer.row != NONE:
        run.pending -= 1
        count_leaving(state, row_of(state, customer, seat.cell), customer.waited, sojourn, served)
        if not state.rules.is_network:
            count_whole_stay(state.tally, customer.waited, sojourn)
    return item


@step
def _end_task(state: State, task: Index) -> int:
    """A customer leaves with its last task, and its wait is the longest of theirs."""
    item: int = customer_at(state, task).parent
    customer = customer_at(state, item)
    customer.waited = max(customer.waited, customer_at(state, task).waited)
    customer.tasks -= 1
    cancel(state.calendar, task)
    free_record(state, task)
    if customer.tasks:
        return NONE
    state.cells[customer.cell].forked -= 1
    if customer.row != NONE:  # Under sharing or preemption, a task also waits after it has started.
        state.tally.sums[customer.row].waiting_time += customer.waited - (customer.since - customer.came)
    return item


@step
def _begin_attempts(state: State, customer: Records) -> None:
    customer.first_came, customer.first_row, customer.attempts = state.run.now, customer.row, 1
    if customer.row != NONE:
        state.tally.sums[customer.row].callers += 1
        state.run.pending += 1


@step
def tries_again(state: State, item: Index, served: bool) -> bool:
    """At the end of an attempt, book the next, or else count how the customer fared over all of them."""
    customer, run = customer_at(state, item), state.run
    cell = state.cells[customer.cell]
    station = state.stations[customer.station]
    again = not served and customer.attempts < station.max_attempts
    if again and draw(state.draws, cell.retry_choices, run) < station.retry_probability:
        growth = min(station.backoff ** float(customer.attempts - 1), 1e200)
        delay = min(growth * draw(state.draws, cell.retry_delays, run), station.max_delay)
        schedule(state, item, run.now + delay, RETRY)
        customer.attempts += 1
        if customer.first_row != NONE:
            state.tally.sums[customer.first_row].retries += 1
        return True
    customer.attempts = 0
    if customer.first_row != NONE:
        sums = state.tally.sums[customer.first_row]
        run.pending -= 1
        sums.callers_lost += not served
        sums.callers_served += served
        sums.total_time += (run.now - customer.first_came) * served
    return False
