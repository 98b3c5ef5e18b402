"""Queues and heaps of customers.

Both are linked through the customers' own records, so neither ever has to grow, and a customer can leave from the
middle. A queue is a doubly linked list. A heap is a pairing heap, ordered by `key` and then by `order`.

A set of queues is two 64-bit words, `low` and `high`, with a bit for each queue. A model may therefore have at most 128
classes.
"""

from waitline.numerics.compiling import step
from waitline.numerics.intrinsics import highest_bit, lowest_bit
from waitline.simulation.engine.event_list import NONE, Records
from waitline.simulation.engine.state import EngineState


@step
def queue_of(state: EngineState, owner: Records, number: int) -> Records:
    """Return one of the queues of a replica or a pool."""
    return state.layout.queues[owner.first_queue + number]


@step
def has_bit(low: int, high: int, number: int) -> bool:
    return ((low if number < 64 else high) >> (number & 63)) & 1 != 0


@step
def first_of(low: int, high: int) -> int:
    """Return the lowest number in a set of queues, or NONE if the set is empty."""
    return lowest_bit(low) if low else 64 + lowest_bit(high) if high else NONE


@step
def last_of(low: int, high: int) -> int:
    """Return the highest number in a set of queues, or NONE if the set is empty."""
    return 64 + highest_bit(high) if high else highest_bit(low) if low else NONE


@step
def change_length(owner: Records, queue: Records, number: int, change: int) -> None:
    """Change a queue's length by 1, and keep its bit in the owner's set true."""
    queue.length += change
    bit = int(queue.length == (change > 0)) << (number & 63)
    if number < 64:
        owner.low_queues ^= bit
    else:
        owner.high_queues ^= bit


@step
def link(customers: Records, queue: Records, who: int, at_front: bool) -> None:
    customer = customers[who]
    previous, following = (NONE, int(queue.first)) if at_front else (int(queue.last), NONE)
    customer.previous, customer.next = previous, following
    _set_next(customers, queue, previous, who)
    _set_previous(customers, queue, following, who)


@step
def unlink(customers: Records, queue: Records, who: int) -> None:
    previous, following = customers[who].previous, customers[who].next
    _set_next(customers, queue, previous, following)
    _set_previous(customers, queue, following, previous)


@step
def _set_next(customers: Records, queue: Records, who: int, following: int) -> None:
    if who == NONE:
        queue.first = following
    else:
        customers[who].next = following


@step
def _set_previous(customers: Records, queue: Records, who: int, previous: int) -> None:
    if who == NONE:
        queue.last = previous
    else:
        customers[who].previous = previous


@step
def heap_with(customers: Records, root: int, who: int) -> int:
    """Add a customer to a heap, and return the new root."""
    customers[who].child = NONE
    return _meld(customers, root, who)


@step
def heap_without(customers: Records, root: int, who: int) -> int:
    """Take a customer out of a heap, and return the new root, which is NONE if the heap is empty."""
    customer, pairs = customers[who], NONE
    one = int(customer.child)
    while one != NONE:  # Meld the children in pairs, and stack the results.
        other = int(customers[one].sibling)
        following = NONE if other == NONE else int(customers[other].sibling)
        one = _meld(customers, other, one)
        customers[one].sibling, pairs, one = pairs, one, following
    rest = NONE
    if who != root:
        above, rest = customers[customer.above], int(root)
        if above.child == who:
            above.child = customer.sibling
        else:
            above.sibling = customer.sibling
        if customer.sibling != NONE:
            customers[customer.sibling].above = customer.above
    while pairs != NONE:
        one, pairs = pairs, int(customers[pairs].sibling)
        rest = _meld(customers, rest, one)
    return rest


@step
def _meld(customers: Records, root: int, other: int) -> int:
    """Join two heaps, of which the first may be empty. `above` is a node's left sibling, or else its parent."""
    if root == NONE:
        return int(other)
    first, second = customers[root], customers[other]
    is_first = (first.key < second.key) | ((first.key == second.key) & (first.order < second.order))
    winner, loser = (int(root), int(other)) if is_first else (int(other), int(root))
    child = customers[winner].child
    customers[loser].sibling, customers[loser].above, customers[winner].child = child, winner, loser
    if child != NONE:
        customers[child].above = loser
    return winner
