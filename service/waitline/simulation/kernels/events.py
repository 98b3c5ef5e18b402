"""The general kernel: any queue and any network, one event at a time."""

from waitline.simulation.kernels.calendar import ARRIVE, FINISH, MOVE, cancel, next_event
from waitline.simulation.kernels.compiling import kernel, step
from waitline.simulation.kernels.heaps import Heaps
from waitline.simulation.kernels.stations import catch_up, join, leave, serve
from waitline.simulation.kernels.tally import (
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
from waitline.simulation.kernels.world import NONE, World, schedule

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
    *counts: Records,
) -> None:
    """Run until the draws or the customers' records need seeing to, or until just before arrival number `pause_at`."""
    heaps, tally = Heaps(entries, sizes, places), Tally(*counts)
    world = World(rules[0], stations, groups, routes, customers, calendar, heaps, Draws(values, used), tally)
    run, is_moving, item = tally.runs[0], False, 0
    while is_moving or not (run.stop or (run.stage == DRAINING and not run.pending)):
        kind = MOVE
        if not is_moving:
            time, kind, item = next_event(calendar)
            _pass_time(world, time)
        station, is_moving = customers[item].station, False
        if kind == ARRIVE and (run.arrivals >= run.pause_at or run.inside >= world.rules.most_inside):
            for index in range(len(stations)):
                catch_up(world, index)
            return
        catch_up(world, station)
        if kind >= MOVE:
            _come(world, item, kind == ARRIVE)
        else:
            leave(world, item, kind == FINISH)
            is_moving = _go_on(world, item, kind == FINISH)
        serve(world, station)


@step
def _pass_time(world: World, until: float) -> None:
    run = world.tally.runs[0]
    span, run.now = until - run.now, until
    if run.stage == MEASURING:
        count_number(world.tally, OVER_TIME, run.inside, span)
        if world.rules.is_network:
            whole = world.tally.sums[world.rules.whole]
            whole.elapsed += span
            whole.empty_time += span * (run.inside == 0)
            whole.inside_time += span * run.inside


@step
def _come(world: World, source: int, from_outside: bool) -> None:
    """A customer moves to its next station, or a source sends one or a batch. One of a population comes itself."""
    rules, run = world.rules, world.tally.runs[0]
    sends, count = from_outside and not rules.has_population, 1
    if from_outside and run.stage == MEASURING:
        count_number(world.tally, AT_ARRIVAL, run.inside, 1.0)
    if sends:
        schedule(
            world, source, run.now + draw(world.draws, world.groups[world.customers[source].group].gaps, run), ARRIVE
        )
        count = int(draw(world.draws, rules.batches, run)) if rules.batches != NONE else 1
    for _ in range(count):
        item = _sent_by(world, source) if sends else source
        if from_outside:
            _enter(world, item)
        if not join(world, item):
            _end_journey(world, item, LOST)
    note_path(world.tally, run.now, run.inside)


@step
def _sent_by(world: World, source: int) -> int:
    item: int = world.rules.free
    customer = world.customers[item]
    world.rules.free = customer.next_free
    customer.station, customer.group = world.customers[source].station, world.customers[source].group
    return item


@step
def _enter(world: World, item: int) -> None:
    customer, run = world.customers[item], world.tally.runs[0]
    customer.entered, customer.waited_before, customer.ticket = run.now, -1.0, next_ticket(world.tally, run.now)
    run.inside += 1
    if world.rules.is_network and customer.ticket >= 0:
        world.tally.sums[world.rules.whole].arrived += 1
        run.pending += 1


@step
def _go_on(world: World, item: int, served: bool) -> bool:
    """To the next station, after all else that ends at this instant; or out. A closed network's cycle ends, and
    the next begins, on the way to the first station.

    True if the customer is to move at once, without the calendar, because nothing else can end at this instant.
    """
    customer, run = world.customers[item], world.tally.runs[0]
    customer.waited_before = max(customer.waited_before, 0.0) + customer.waited
    target = _next_station(world, customer.station)
    if target == NONE or (target == 0 and world.rules.has_population):
        _end_journey(world, item, SERVED if served else GAVE_UP)
        note_path(world.tally, run.now, run.inside)
        return False
    customer.station = customer.group = target
    if world.rules.has_ties:
        schedule(world, item, run.now, MOVE)
    return not world.rules.has_ties


@step
def _next_station(world: World, index: int) -> int:
    low, high = world.stations[index].first_route, world.stations[index].last_route
    if low < high:
        chance = draw(world.draws, world.rules.choices, world.tally.runs[0])
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if chance >= world.routes[middle].up_to else (low, middle)
    target: int = world.routes[low].to
    return target


@step
def _end_journey(world: World, item: int, outcome: int) -> None:
    customer, run, rules = world.customers[item], world.tally.runs[0], world.rules
    run.inside -= 1
    if customer.ticket >= 0:
        _count_journey(world, item, outcome)
    if not rules.has_population:
        cancel(world.calendar, item)
        customer.next_free, rules.free = rules.free, item
        return
    customer.station = customer.group = 0
    idle = 0.0 if rules.is_network else draw(world.draws, world.groups[0].gaps, run)
    schedule(world, item, run.now + idle, ARRIVE)


@step
def _count_journey(world: World, item: int, outcome: int) -> None:
    customer, run, tally = world.customers[item], world.tally.runs[0], world.tally
    is_network, whole = world.rules.is_network, world.rules.whole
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
