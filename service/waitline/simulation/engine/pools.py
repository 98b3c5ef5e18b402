"""Who holds a server: waiting for one, being given one, being preempted, and keeping one in overtime.

Holding a server is separate from working. This module hands out servers, and a customer who has been given one goes on
with its program.
"""

from waitline.numerics.compiling import step
from waitline.simulation.engine import queues
from waitline.simulation.engine.event_list import NONE, Records, cancel_timer
from waitline.simulation.engine.pacing import stop_paced_work
from waitline.simulation.engine.queues import queue_of
from waitline.simulation.engine.recording import BUSY, OVERTIME, WAITING, change_level
from waitline.simulation.engine.state import FCFS, LCFS, PREEMPTIVE, RANDOM_ORDER, EngineState, make_ready


@step
def idle_pool(state: EngineState, replica: int, queue: int) -> int:
    """Return the replica's first pool that has an idle server for this queue, or NONE."""
    index = int(replica)
    while index != NONE:
        pool = state.layout.pools[index]
        if pool.busy < pool.limit and queues.has_bit(pool.low_skills, pool.high_skills, queue):
            break
        index = pool.next_pool
    return index


@step
def start_waiting(state: EngineState, station: Records, replica: Records, who: int, at_front: bool) -> None:
    """Put a customer in its queue.

    For service in random order, its key is the last key that was served plus an exponential lot. The lots have no
    memory, so each waiting customer is equally likely to have the least key.
    """
    customer = state.customers[who]
    queue = queue_of(state, replica, customer.queue)
    if station.discipline == RANDOM_ORDER:
        customer.key = replica.last_lot + customer.lot
        queue.first = queues.heap_with(state.customers, queue.first, who)
    else:
        queues.link(state.customers, queue, who, at_front or station.discipline == LCFS)
    queues.change_length(replica, queue, customer.queue, 1)
    replica.waiting += 1
    customer.since = state.run.now
    change_level(state.tally, customer.row, WAITING, int(customer.parent == NONE))


@step
def stop_waiting(state: EngineState, station: Records, replica: Records, who: int) -> None:
    customer = state.customers[who]
    queue = queue_of(state, replica, customer.queue)
    if station.discipline == RANDOM_ORDER:
        queue.first = queues.heap_without(state.customers, queue.first, who)
    else:
        queues.unlink(state.customers, queue, who)
    queues.change_length(replica, queue, customer.queue, -1)
    replica.waiting -= 1
    customer.waited += state.run.now - customer.since
    change_level(state.tally, customer.row, WAITING, -int(customer.parent == NONE))


@step
def take_server(state: EngineState, station: Records, index: int, who: int, members: int) -> None:
    """Give a customer a server of this pool, for a batch of so many members."""
    customer, pool = state.customers[who], state.layout.pools[index]
    customer.pool, customer.members, customer.holds_server, customer.is_overtime = index, members, True, False
    pool.busy += 1
    change_level(state.tally, customer.row, BUSY, 1)
    if station.lists_holders:
        holders = queue_of(state, pool, customer.queue)
        queues.link(state.customers, holders, who, False)
        queues.change_length(pool, holders, customer.queue, 1)


@step
def free_server(state: EngineState, station: Records, who: int) -> None:
    customer = state.customers[who]
    pool, customer.holds_server = state.layout.pools[customer.pool], False
    pool.busy -= 1
    change_level(state.tally, customer.row, BUSY, -1)
    if station.lists_holders:
        holders = queue_of(state, pool, customer.queue)
        queues.unlink(state.customers, holders, who)
        queues.change_length(pool, holders, customer.queue, -1)


@step
def serve(state: EngineState, station: Records, replica: Records, index: int) -> None:
    """Give the idle servers of a pool to the customers who wait for them."""
    pool = state.layout.pools[index]
    while replica.waiting >= station.least and pool.busy < pool.limit:
        number = _next_queue(state, station, replica, pool)
        if number == NONE:
            return
        queue = queue_of(state, replica, number)
        leader, members = queue.first, min(queue.length, station.most)
        for member in range(members):
            who = queue.first
            customer = state.customers[who]
            replica.last_lot = customer.key
            stop_waiting(state, station, replica, who)
            if customer.timer != NONE:
                cancel_timer(state.events, customer.timer)
            if member:  # A batch takes the time that its first member drew, and that member holds the server.
                customer.pool, customer.work = index, state.customers[leader].work
                customer.holds_server = customer.is_overtime = False
            else:
                take_server(state, station, index, who, members)
            make_ready(state, who)


@step
def _next_queue(state: EngineState, station: Records, replica: Records, pool: Records) -> int:
    """Return the queue that a pool serves next: the first, or under FCFS the one whose customer has waited longest."""
    low, high = replica.low_queues & pool.low_skills, replica.high_queues & pool.high_skills
    best = queues.first_of(low, high)
    if pool.queues > 1 and station.discipline == FCFS:
        for number in range(best + 1, queues.last_of(low, high) + 1):
            if queues.has_bit(low, high, number):
                first, rival = queue_of(state, replica, best).first, queue_of(state, replica, number).first
                best = number if state.customers[rival].order < state.customers[first].order else best
    return best


@step
def preempt(state: EngineState, station: Records, replica: Records, index: int) -> bool:
    """Send the last holder of the lowest class back to its queue if a higher class waits, and return whether it did."""
    pool = state.layout.pools[index]
    lowest = queues.last_of(pool.low_queues, pool.high_queues)
    if station.discipline != PREEMPTIVE or not 0 <= _next_queue(state, station, replica, pool) < lowest:
        return False
    who = queue_of(state, pool, lowest).last
    customer = state.customers[who]
    if station.is_paced:
        stop_paced_work(state, station, who, False)
    else:
        cancel_timer(state.events, customer.timer)
        left = customer.key - state.run.now
        customer.worked -= left
        customer.work = left / pool.stretch
    free_server(state, station, who)
    customer.resume -= 1  # It repeats the WORK that it has just begun, with what remains of its service.
    customer.timer = NONE
    start_waiting(state, station, replica, who, True)
    return True


@step
def dismiss_servers(state: EngineState, station: Records, replica: Records, pool: Records) -> None:
    """Move busy servers, chosen at random, to overtime until no more are busy than the pool has.

    A server in overtime finishes its customer and takes no other. Each holder is chosen by its uniform lot, with the
    chance that selection sampling gives it. The lot of a holder who stays is rescaled, so that it is uniform again.
    """
    candidates = int(pool.busy)
    for number in range(pool.queues):
        who = int(queue_of(state, pool, number).first)
        while who != NONE and pool.busy > pool.limit:
            customer, chance = state.customers[who], (pool.busy - pool.limit) / candidates
            if customer.lot < chance or chance == 1:
                free_server(state, station, who)
                customer.is_overtime = True
                replica.overtime += customer.members
                change_level(state.tally, customer.row, OVERTIME, 1)
            else:
                customer.lot = (customer.lot - chance) / (1 - chance)
            who, candidates = int(customer.next), candidates - 1
