"""The event kernel: any queue and any network, one event at a time. This file has the customers' journeys."""

import numpy as np

from waitline.numerics.compiling import Compiled, kernel, step
from waitline.simulation.engine.calendar import ARRIVE, BACKLOG, FINISH, MOVE, RETRY, cancel, next_event
from waitline.simulation.engine.changes import book_arrival, change
from waitline.simulation.engine.counting import catch_all_up, count_leaving, fill_bins, pass_time
from waitline.simulation.engine.heaps import Heaps
from waitline.simulation.engine.servers import serve
from waitline.simulation.engine.state import (
    NONE,
    Layout,
    Seat,
    State,
    customer_at,
    free_record,
    new_record,
    schedule,
    schedule_arrival,
    seat_of,
)
from waitline.simulation.engine.stations import join, leave, tries_again
from waitline.simulation.engine.tally import (
    ARRIVAL,
    AT_ARRIVAL,
    DEPARTURE,
    DRAINING,
    MEASURING,
    Draws,
    Index,
    Records,
    Tally,
    count_number,
    count_whole_stay,
    draw,
    note,
    note_path,
)

SERVED, GAVE_UP, BLOCKED = range(3)
_STAYS_AN_EVENT = 2
"""The most that one event counts: a visit and a journey."""


def _event_loop(name: str, extended: bool) -> Compiled[..., None]:
    """One source is compiled twice: whole, and without all that `State.extended` guards, which is faster."""

    def loop(arrays: Records, heaps: Records, draws: Records, counts: Records, bins: Records) -> None:
        """Run until the draws or the records need seeing to, or until just before arrival number `pause_at`."""
        layout, tally = Layout(*arrays), Tally(*counts)
        state = State(
            extended,
            tally.runs[0],
            layout.rules[0],
            layout.clock[0],
            layout.stations,
            layout.replicas,
            layout.ranking,
            layout.cells,
            layout.occupancy,
            layout.routes,
            layout.factors,
            layout.customers,
            layout.calendar,
            layout.arrivals,
            layout.stays,
            bins,
            Heaps(*heaps),
            Draws(*draws),
            tally,
        )
        run, rules, moving = state.run, state.rules, NONE
        while moving != NONE or not (run.stop or (run.stage == DRAINING and not run.pending)):
            time, kind, item = (run.now, MOVE, moving) if moving != NONE else next_event(state.calendar, state.arrivals)
            seat = seat_of(state, item)
            if extended and rules.has_horizon and time >= state.clock.next_change:
                change(state, layout.intervals, layout.decisions, time)
            else:
                pass_time(state, time)
                if kind >= BACKLOG and (run.arrivals >= run.pause_at or rules.held >= rules.most_held):
                    catch_all_up(state)
                    break
                moving = NONE
                if kind >= MOVE:
                    _come(state, seat, kind)
                else:
                    item = leave(state, seat, kind == FINISH)
                    if not extended or item != NONE:
                        moving = _go_on(state, item, seat.cell, SERVED if kind == FINISH else GAVE_UP)
            if extended:
                while rules.touched != NONE:
                    serve(state, _next_touched(state))
            elif kind < MOVE:  # In this loop, one who comes starts at once or not at all.
                serve(state, seat.replica)
            if rules.unbinned > len(state.stays) - _STAYS_AN_EVENT:
                fill_bins(state)
        fill_bins(state)

    loop.__name__ = loop.__qualname__ = name
    return kernel(loop)


run_basic_events = _event_loop("run_basic_events", extended=False)
run_events = _event_loop("run_events", extended=True)


@step
def _next_touched(state: State) -> np.uint32:
    index = np.uint32(state.rules.touched)
    state.rules.touched, state.replicas[index].is_touched = state.replicas[index].next_touched, False
    return index


@step
def _come(state: State, seat: Seat, kind: int) -> None:
    """A customer comes to its next station or tries again, or a source sends one or a batch.

    One of a population comes itself.
    """
    rules, run, source = state.rules, state.run, np.int64(seat.item)
    cell, count = state.cells[seat.cell], 1
    is_counted = run.stage == MEASURING and kind != BACKLOG
    returns = state.extended and kind == RETRY and not rules.is_network
    sends = kind >= BACKLOG and cell.home == NONE
    if state.extended and is_counted and (kind == ARRIVE or returns):
        count_number(state.tally, AT_ARRIVAL, run.inside, 1.0)
    run.inside += returns
    if sends:
        if state.extended and rules.has_horizon:
            book_arrival(state, source)
        else:
            schedule_arrival(state, source, run.now + draw(state.draws, cell.interarrivals, run), ARRIVE)
        if state.extended and cell.batches != NONE and kind == ARRIVE:
            count = int(draw(state.draws, cell.batches, run))
    for _ in range(count):
        item = new_record(state, seat.cell, seat.station) if sends else source
        if kind >= BACKLOG:
            _enter(state, item, cell.rank, is_counted)
        if not (join(state, item, seat.cell, seat.station, is_counted) or _retries(state, item, BLOCKED)):
            _end_journey(state, item, cell, BLOCKED)
    if state.extended:
        note_path(state.tally, run.now, run.inside)


@step
def _enter(state: State, item: Index, rank: Index, is_counted: bool) -> None:
    customer, run, rules = customer_at(state, item), state.run, state.rules
    customer.entered, customer.waited_before = run.now, -1.0
    customer.ticket = run.logged if is_counted else NONE
    if state.extended:
        note(state.tally, customer.ticket, ARRIVAL, run.now)
    run.logged += is_counted
    run.arrivals += 1
    run.inside += 1
    if rules.is_network:
        state.occupancy[np.uint32(len(state.occupancy) - rules.classes + rank)].inside += 1
        state.tally.sums[np.uint32(rules.whole + rank)].arrived += is_counted
        run.pending += is_counted


@step
def _retries(state: State, item: Index, outcome: int) -> bool:
    """One who will try again is outside a lone queue meanwhile, but inside a network."""
    if not (state.extended and customer_at(state, item).attempts and tries_again(state, item, outcome == SERVED)):
        return False
    state.run.inside -= not state.rules.is_network
    return True


@step
def _go_on(state: State, item: Index, cell: Index, outcome: int) -> Index:
    """To the next station, after all else that ends at this instant; or out. One who gave up goes no further.

    Gives the customer if it is to move at once, without the calendar, because nothing else can end at this instant.
    """
    customer, run = customer_at(state, item), state.run
    has_started = customer.waited_before >= 0
    customer.waited_before = max(customer.waited_before, 0.0) + customer.waited
    if _retries(state, item, outcome):
        if not (has_started or state.rules.is_network):
            customer.waited_before = -1.0
    else:
        route = _choose_route(state, state.cells[cell]) if state.rules.is_network and outcome == SERVED else NONE
        if route != NONE and state.routes[np.uint64(route)].to != NONE:
            customer.cell, customer.station = state.routes[np.uint64(route)].to, state.routes[np.uint64(route)].station
            if not state.rules.has_ties:
                return item
            schedule(state, item, run.now, MOVE)
            return NONE
        _end_journey(state, item, state.cells[cell], outcome)
    if state.extended:
        note_path(state.tally, run.now, run.inside)
    return NONE


@step
def _choose_route(state: State, cell: Records) -> int:
    low, high = cell.first_route, cell.last_route
    if low < high:
        chance = draw(state.draws, state.rules.choices, state.run)
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if chance >= state.routes[np.uint64(middle)].up_to else (low, middle)
    return int(low)


@step
def _end_journey(state: State, item: Index, cell: Records, outcome: int) -> None:
    """One of a population comes again: after its idle time, or in a closed class at once."""
    customer, run = customer_at(state, item), state.run
    run.inside -= 1
    if state.rules.is_network:
        _count_journey(state, customer, cell.rank, outcome)
    if state.extended and outcome != BLOCKED:
        note(state.tally, customer.ticket, DEPARTURE, run.now)
    if cell.home == NONE:
        cancel(state.calendar, item)
        free_record(state, item)
        return
    customer.cell, customer.station = cell.home, cell.home_station
    stream = state.cells[cell.home].interarrivals
    schedule(state, item, run.now + (0.0 if stream == NONE else draw(state.draws, stream, run)), ARRIVE)


@step
def _count_journey(state: State, customer: Records, rank: int, outcome: int) -> None:
    run, tally, row = state.run, state.tally, np.uint32(state.rules.whole + rank)
    state.occupancy[np.uint32(len(state.occupancy) - state.rules.classes + rank)].inside -= 1
    if customer.ticket == NONE:
        return
    run.pending -= 1
    sojourn = run.now - customer.entered
    if outcome == BLOCKED:
        tally.sums[row].blocked += 1
        tally.sums[row].lost_time += sojourn
    else:
        count_whole_stay(tally, customer.waited_before, sojourn)
        count_leaving(state, row, customer.waited_before, sojourn, outcome == SERVED)
