"""The state of the general kernel: stations, the customers in them, and the calendar."""

from typing import NamedTuple

from waitline.numerics.compiling import record_type, step
from waitline.simulation.engine.calendar import book
from waitline.simulation.engine.heaps import Heaps
from waitline.simulation.engine.tally import Draws, Records, Tally

FCFS, LCFS, RANDOM, SHARING, PRIORITY, PREEMPTIVE = range(6)
"""In the order of `model.system.Discipline`."""
NONE = -1

RULES = record_type(
    "", "classes is_network has_population has_ties patience batches choices most_inside events", "whole free"
)
"""`patience`, `batches` and `choices` are streams of draws, `whole` is the group of the whole, and `free` is the
first unused customer."""
STATION = record_type("changed lag", "servers capacity discipline least most inside busy timed first_route last_route")
"""`lag` is how far a customer who had always been sharing would have fallen behind one served alone."""
GROUP = record_type("", "inside in_service busy", "gaps services")
ROUTE = record_type("up_to", "to")
CUSTOMER = record_type(
    "entered waited_before since service left_to_do waited",
    "order ticket is_counted has_started holds_server",
    "station group next_free",
)
"""`entered` and `waited_before` are of the whole journey; the latter is negative until a service has started.
A source of arrivals is a customer who stays outside."""


class State(NamedTuple):
    rules: Records
    stations: Records
    groups: Records
    routes: Records
    customers: Records
    calendar: Records
    heaps: Heaps
    """Each station's line, and then `in_service_heap`."""
    draws: Draws
    tally: Tally


@step
def in_service_heap(state: State) -> int:
    """Those who can be preempted, the first to go on top. Only a lone queue preempts."""
    return len(state.stations)


@step
def schedule(state: State, customer: int, time: float, kind: int) -> None:
    state.rules.events += 1
    book(state.calendar, customer, time, kind, state.rules.events)
