"""The general kernel: any queue and any network, one event at a time."""

from waitline.numerics.compiling import kernel, step
from waitline.simulation.engine.calendar import ARRIVE, FINISH, MOVE, cancel, next_event
from waitline.simulation.engine.heaps import Heaps
from waitline.simulation.engine.state import NONE, State, schedule
from waitline.simulation.engine.stations import catch_up, join, leave, serve
from waitline.simulation.engine.tally import (
    AT_ARRIVAL,
    DEPARTURE,
    DRAINING,
    MEASURING,
    OVER_TIME,
    Draws,
    Records,
    Tally,
    count_number,
    count_stay,
    count_whole_stay,
    draw,
    next_ticket,
    note,
    note_path,
)

SERVED, GAVE_UP, LOST = range(3)


@kernel
def run_events(
    rules: Records,
    stations: Records,
    groups: Records,
    routes: Records,
    customers: Records,
    calendar: Records,
    entries: Records,
    sizes: Records,
    places: Records,
    values: Records,
    used: Records,
    backlogs: Records,
    *counts: Records,
) -> None:
    """Run until the draws or the customers' records need seeing to, or until just before arrival number `pause_at`."""
    heaps, tally = Heaps(entries, sizes, places), Tally(*counts)
    state = State(rules[0], stations, groups, routes, customers, calendar, heaps, Draws(values, used, backlogs), tally)
    run, is_moving, item = tally.runs[0], False, 0
    while is_moving or not (run.stop or (run.stage == DRAINING and not run.pending)):
        kind = MOVE
        if not is_moving:
            time, kind, item = next_event(calendar)
            _pass_time(state, time)
        station, is_moving = customers[item].station, False
        if kind == ARRIVE and (run.arrivals >= run.pause_at or run.inside >= state.rules.most_inside):
            for index in range(len(stations)):
                catch_up(state, index)
            return
        catch_up(state, station)
        if kind >= MOVE:
            _come(state, item, kind == ARRIVE)
        else:
            leave(state, item, kind == FINISH)
            is_moving = _go_on(state, item, kind == FINISH)
        serve(state, station)


@step
def _pass_time(state: State, until: float) -> None:
    run = state.tally.runs[0]
    span, run.now = until - run.now, until
    if run.stage == MEASURING:
        count_number(state.tally, OVER_TIME, run.inside, span)
        if state.rules.is_network:
            whole = state.tally.sums[state.rules.whole]
            whole.elapsed += span
            whole.empty_time += span * (run.inside == 0)
            whole.inside_time += span * run.inside


@step
def _come(state: State, source: int, from_outside: bool) -> None:
    """A customer moves to its next station, or a source sends one or a batch. One of a population comes itself."""
    rules, run = state.rules, state.tally.runs[0]
    sends, count = from_outside and not rules.has_population, 1
    if from_outside and run.stage == MEASURING:
        count_number(state.tally, AT_ARRIVAL, run.inside, 1.0)
    if sends:
        schedule(
            state, source, run.now + draw(state.draws, state.groups[state.customers[source].group].gaps, run), ARRIVE
        )
        count = int(draw(state.draws, rules.batches, run)) if rules.batches != NONE else 1
    for _ in range(count):
        item = _sent_by(state, source) if sends else source
        if from_outside:
            _enter(state, item)
        if not join(state, item):
            _end_journey(state, item, LOST)
    note_path(state.tally, run.now, run.inside)


@step
def _sent_by(state: State, source: int) -> int:
    item: int = state.rules.free
    customer = state.customers[item]
    state.rules.free = customer.next_free
    customer.station, customer.group = state.customers[source].station, state.customers[source].group
    return item


@step
def _enter(state: State, item: int) -> None:
    customer, run = state.customers[item], state.tally.runs[0]
    customer.entered, customer.waited_before, customer.ticket = run.now, -1.0, next_ticket(state.tally, run.now)
    run.inside += 1
    if state.rules.is_network and customer.ticket >= 0:
        state.tally.sums[state.rules.whole].arrived += 1
        run.pending += 1


@step
def _go_on(state: State, item: int, served: bool) -> bool:
    """To the next station, after all else that ends at this instant; or out. A closed network's cycle ends, and
    the next begins, on the way to the first station.

    True if the customer is to move at once, without the calendar, because nothing else can end at this instant.
    """
    customer, run = state.customers[item], state.tally.runs[0]
    customer.waited_before = max(customer.waited_before, 0.0) + customer.waited
    target = _next_station(state, customer.station)
    if target == NONE or (target == 0 and state.rules.has_population):
        _end_journey(state, item, SERVED if served else GAVE_UP)
        note_path(state.tally, run.now, run.inside)
        return False
    customer.station = customer.group = target
    if state.rules.has_ties:
        schedule(state, item, run.now, MOVE)
    return not state.rules.has_ties


@step
def _next_station(state: State, index: int) -> int:
    low, high = state.stations[index].first_route, state.stations[index].last_route
    if low < high:
        chance = draw(state.draws, state.rules.choices, state.tally.runs[0])
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if chance >= state.routes[middle].up_to else (low, middle)
    target: int = state.routes[low].to
    return target


@step
def _end_journey(state: State, item: int, outcome: int) -> None:
    customer, run, rules = state.customers[item], state.tally.runs[0], state.rules
    run.inside -= 1
    if customer.ticket >= 0:
        _count_journey(state, item, outcome)
    if not rules.has_population:
        cancel(state.calendar, item)
        customer.next_free, rules.free = rules.free, item
        return
    customer.station = customer.group = 0
    idle = 0.0 if rules.is_network else draw(state.draws, state.groups[0].gaps, run)
    schedule(state, item, run.now + idle, ARRIVE)


@step
def _count_journey(state: State, item: int, outcome: int) -> None:
    customer, run, tally = state.customers[item], state.tally.runs[0], state.tally
    is_network, whole = state.rules.is_network, state.rules.whole
    sojourn = run.now - customer.entered if is_network else customer.waited + customer.service
    run.pending -= is_network
    if outcome != LOST:
        count_whole_stay(tally, customer.waited_before, sojourn)
        note(tally, customer.ticket, DEPARTURE, run.now)
        if is_network:
            count_stay(tally, whole, customer.waited_before, sojourn, True)
    elif is_network:
        tally.sums[whole].blocked += 1
        tally.sums[whole].lost_time += sojourn
