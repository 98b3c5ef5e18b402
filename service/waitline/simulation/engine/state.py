"""The state of the event kernel, as arrays of records.

A station is one or more replicas, each with its own line and servers. A cell is one class at one station.
"""

from typing import NamedTuple

import numpy as np

from waitline.numerics.compiling import record_type, step
from waitline.simulation.engine.calendar import book
from waitline.simulation.engine.heaps import Heaps
from waitline.simulation.engine.tally import Draws, Index, Records, Tally

FCFS, LCFS, RANDOM_ORDER, SHARING, PRIORITY, PREEMPTIVE = range(6)
"""In the order of `model.system.Discipline`."""
AT_RANDOM, ROUND_ROBIN, SHORTEST_QUEUE, TWO_CHOICES, ALL = range(5)
"""In the order of `model.system.Balancing`."""
NONE = -1

RULES = record_type(
    "",
    "is_network has_ties has_horizon choices held most_held events touched free is_crowded unbinned",
    "classes whole sources",
)
"""`choices` is a stream of draws and `whole` the first row of counts from end to end. `held` customers' records are
in use, and `free` is the first that is not. `touched` starts the list of replicas that this event has changed."""

STATION = record_type(
    "changed stretch retry_probability backoff max_delay",
    "servers capacity discipline least most inside first_replica replicas balancing turn"
    " first_factor factors max_attempts is_paced is_slowed lists_serving",
)
"""Service takes `stretch` times as long as was drawn. `factors` counts those of its slowdown. `is_slowed` if either
applies, and `is_paced` if for that reason or by sharing the speed of a service can change on the way."""

REPLICA = record_type(
    "changed speed lag delay",
    "inside busy in_service overtime timed limit place next_touched is_touched",
    "station",
)
"""`lag` is how far a customer who had always been in service would have fallen behind one served at full speed, and
`delay` the part of that which is due to sharing. `timed` is the one whose end of service is in the calendar. Its heaps
have room for `limit` and one more event's customers, and `place` is where it stands in the ranking."""

RANK = record_type("", "inside replica")
"""Each station's replicas are kept sorted by the number inside, for the shortest queue."""

CELL = record_type(
    "forked forked_waiting",
    "interarrivals patience batches balancing retry_choices retry_delays first_route last_route home",
    "services rank home_station",
)
"""Streams of draws, and routes. A class with a population starts again at the cell `home`. `forked` counts the
customers whose tasks are at every replica."""

OCCUPANCY = record_type("inside waiting busy overtime")
"""Of each class at each replica, and then of each class in the whole of a network."""

ROUTE = record_type("up_to", "to station")

CUSTOMER = record_type(
    "entered waited_before first_came came since service left_to_do waited",
    "order ticket row first_row attempts parent tasks tasks_waiting",
    "cell station replica occupancy next_free has_started holds_server is_overtime members",
)
"""`entered` and `waited_before` are of the whole journey; the latter is negative until a service has started. `row`
is where this attempt is counted and `first_row` where its first was, or `NONE`. A source of arrivals is a customer
who stays outside. A task is a record with a `parent`, so a customer can have an event for each of its tasks."""

STAY = record_type("wait sojourn", "row wait_bin sojourn_bin")
"""Of a customer who has left. The first `unbinned` have yet to be counted in their bins."""

INTERVAL = record_type("end stretch", "servers row")
"""`row` is its first row of counts, or `NONE` in a lead-in."""

CLOCK = record_type(
    "next_change changed busy_area inside_area period target tolerance startup_delay",
    "interval by_inside least most window decisions matured ordered has_ended",
)
"""Where a horizon stands, and its autoscaler if `period` is above 0. The areas are of the present period. The orders
of the first `matured` decisions have had their time to start up."""

DECISION = record_type("", "wanted ordered")


class Layout(NamedTuple):
    """The arrays that the driver hands to the kernel, beside the heaps, the draws and the tally."""

    rules: Records
    stations: Records
    replicas: Records
    ranking: Records
    cells: Records
    occupancy: Records
    routes: Records
    factors: Records
    customers: Records
    calendar: Records
    arrivals: Records
    """A calendar for the sources of open classes alone. They are few, so booking there is quick."""
    stays: Records
    clock: Records
    intervals: Records
    decisions: Records


class State(NamedTuple):
    extended: bool
    """A constant of each compiled loop. Without it, the compiler leaves out all that it guards."""
    run: Records
    rules: Records
    clock: Records
    stations: Records
    replicas: Records
    ranking: Records
    cells: Records
    occupancy: Records
    routes: Records
    factors: Records
    customers: Records
    calendar: Records
    arrivals: Records
    stays: Records
    bins: Records
    """Those of the tally, in one row."""
    heaps: Heaps
    draws: Draws
    tally: Tally


class Seat(NamedTuple):
    """Where a customer is, by index. It is read once for each event and then handed on, because a processor may make
    every load wait until it knows the addresses of all earlier stores."""

    item: Index
    cell: Index
    station: Index
    replica: Index
    occupancy: Index


@step
def seat_of(state: State, item: Index) -> Seat:
    customer = customer_at(state, item)
    if state.extended:
        return Seat(np.uint32(item), customer.cell, customer.station, customer.replica, customer.occupancy)
    return Seat(np.uint32(item), customer.cell, customer.station, customer.station, customer.cell)


@step
def row_of(state: State, customer: Records, cell: Index) -> np.uint32:
    """Where a measured customer's visit is counted. Only over a horizon is that not the row of its cell."""
    return np.uint32(customer.row) if state.extended and state.rules.has_horizon else cell


@step
def schedule(state: State, item: Index, time: float, kind: int) -> None:
    state.rules.events += 1
    book(state.calendar, item, time, kind, state.rules.events)


@step
def schedule_arrival(state: State, source: Index, time: float, kind: int) -> None:
    state.rules.events += 1
    book(state.arrivals, source, time, kind, state.rules.events)


@step
def customer_at(state: State, item: Index) -> Records:
    return state.customers[np.uint64(item)]


@step
def new_record(state: State, cell: Index, station: Index) -> int:
    item: int = state.rules.free
    customer = customer_at(state, item)
    state.rules.free, customer.cell, customer.station, customer.parent = customer.next_free, cell, station, NONE
    state.rules.held += 1
    return item


@step
def free_record(state: State, item: Index) -> None:
    customer_at(state, item).next_free, state.rules.free = state.rules.free, item
    state.rules.held -= 1
