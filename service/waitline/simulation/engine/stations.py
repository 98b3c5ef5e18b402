"""One visit to a station: joining a replica or forking to all of them, leaving, and trying again."""

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.areas import catch_up
from waitline.simulation.engine.balancing import choose_replica, rerank
from waitline.simulation.engine.calendar import GIVE_UP, RETRY, cancel
from waitline.simulation.engine.heaps import LINE, take
from waitline.simulation.engine.servers import start, stop_serving, wait_in_line
from waitline.simulation.engine.state import (
    ALL,
    NONE,
    SHARING,
    SHORTEST_QUEUE,
    State,
    customer_at,
    free_record,
    new_record,
    schedule,
)
from waitline.simulation.engine.tally import MEASURING, Records, count_stay, count_whole_stay, draw


@step
def touch(state: State, index: int) -> None:
    """Get a replica ready for a change, and list it to be served when the event is over."""
    catch_up(state, index)
    replica = state.replicas[np.uint64(index)]
    if not state.extended:
        state.rules.touched = index
    elif not replica.is_touched:
        replica.is_touched, replica.next_touched, state.rules.touched = True, state.rules.touched, index


@step
def join(state: State, item: int, is_counted: bool) -> bool:
    """Let a customer into its station, unless it finds its replica full."""
    customer, run = customer_at(state, item), state.run
    cell = state.cells[customer.cell]
    station = state.stations[cell.station]
    customer.row = run.first_row * state.extended + customer.cell if is_counted else NONE
    customer.came = run.now
    forks, first, fits, work = state.extended and station.balancing == ALL, station.first_replica, True, 0.0
    if state.extended and station.max_attempts and not customer.attempts:
        _begin_attempts(state, customer)
    if forks:
        _fork(state, station, item)
    elif state.extended and station.replicas > 1:
        first = choose_replica(state, station, cell.balancing)
    count = station.replicas if forks else 1
    for index in range(first, first + count):
        task = item
        if forks:
            task = new_record(state, customer.cell)
            customer_at(state, task).parent = item
        touch(state, index)
        fits = _join_replica(state, station, task, index)
        work += customer_at(state, task).service
    if is_counted:
        sums = state.tally.sums[np.uint64(customer.row)]
        sums.arrived += 1
        sums.offered += work * station.stretch / count if state.extended else work
        sums.blocked += not fits
        run.pending += fits
    return fits


@step
def _fork(state: State, station: Records, item: int) -> None:
    """The customer stands aside, with no event of its own, while a task of it is at each replica."""
    customer = customer_at(state, item)
    catch_up(state, station.first_replica)
    cancel(state.calendar, item)
    customer.tasks = customer.tasks_waiting = station.replicas
    customer.waited = 0.0
    state.cells[customer.cell].forked += 1
    state.cells[customer.cell].forked_waiting += 1


@step
def _join_replica(state: State, station: Records, item: int, index: int) -> bool:
    customer, run, rules = customer_at(state, item), state.run, state.rules
    cell, replica = state.cells[customer.cell], state.replicas[np.uint64(index)]
    customer.service = customer.left_to_do = draw(state.draws, cell.services, run)
    patience = draw(state.draws, cell.patience, run) if cell.patience != NONE else 0.0
    if replica.inside - replica.overtime * state.extended >= station.capacity:
        return False
    customer.replica, customer.occupancy = index, index * rules.classes + cell.rank
    _change_number(state, station, customer, 1)
    if replica.inside > replica.limit:
        run.stop = rules.is_crowded = 1
    rules.events += 1
    customer.order, customer.since, customer.waited = rules.events, run.now, 0.0
    customer.has_started, customer.members = False, 1
    shares = state.extended and station.discipline == SHARING
    comes_alone = not state.extended or (station.most == 1 and cell.batches == NONE)
    if shares or (comes_alone and replica.busy < station.servers):  # Then the line is empty.
        start(state, station, item, not shares)
        return True
    wait_in_line(state, station, item)
    if cell.patience != NONE:
        schedule(state, item, run.now + patience, GIVE_UP)
    elif rules.is_network or cell.home != NONE or state.extended:  # Otherwise its record is new, and has no event.
        cancel(state.calendar, item)
    return True


@step
def _change_number(state: State, station: Records, customer: Records, change: int) -> None:
    station.inside += change
    state.replicas[customer.replica].inside += change
    state.occupancy[customer.occupancy].inside += change
    if state.extended and station.balancing == SHORTEST_QUEUE:
        rerank(state, station, customer.replica, change)


@step
def leave(state: State, item: int, served: bool) -> int:
    """Take a customer or a task out of its replica. Gives the customer whose visit this ends, or `NONE`."""
    customer, run = customer_at(state, item), state.run
    replica = state.replicas[customer.replica]
    station = state.stations[replica.station]
    touch(state, customer.replica)
    if served:
        stop_serving(state, station, item)
    else:
        take(state.heaps, LINE, customer.replica, item)
        customer.waited, customer.service = run.now - customer.since, 0.0
    _change_number(state, station, customer, -1)
    if state.extended and station.discipline == SHARING:
        customer.waited = replica.delay - customer.since
    if state.extended and customer.parent != NONE:
        item = _end_task(state, item)
        if item == NONE:
            return NONE
        customer = customer_at(state, item)
    sojourn = customer.waited + customer.service
    if state.extended and (station.is_slowed or station.balancing == ALL):
        sojourn = run.now - customer.came
    if state.extended and served and run.stage == MEASURING:
        state.tally.sums[run.first_row + customer.cell].completions += state.rules.has_horizon
    if customer.row != NONE:
        run.pending -= 1
        count_stay(state.tally, np.uint32(customer.row), customer.waited, sojourn, served)
        if not state.rules.is_network:
            count_whole_stay(state.tally, customer.waited, sojourn)
    return item


@step
def _end_task(state: State, task: int) -> int:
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
def tries_again(state: State, item: int, served: bool) -> bool:
    """At the end of an attempt, book the next, or else count how the customer fared over all of them."""
    customer, run = customer_at(state, item), state.run
    cell = state.cells[customer.cell]
    station = state.stations[cell.station]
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
