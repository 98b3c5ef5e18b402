"""Time averages: the areas under the path of the numbers inside, waiting and in service."""

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.state import ALL, SHARING, State
from waitline.simulation.engine.tally import MEASURING, OVER_TIME, count_number


@step
def pass_time(state: State, until: float) -> None:
    """Move the clock on, and integrate what is counted over the whole model."""
    run, rules = state.run, state.rules
    span, run.now = until - run.now, until
    if run.stage != MEASURING:
        return
    if state.extended:
        count_number(state.tally, OVER_TIME, run.inside, span)
    if rules.is_network:
        first = len(state.occupancy) - rules.classes
        for rank in range(rules.classes):
            whole = state.tally.sums[np.uint32(rules.whole + rank)]
            whole.elapsed += span
            whole.empty_time += span * (run.inside == 0)
            whole.inside_time += span * state.occupancy[np.uint32(first + rank)].inside


@step
def catch_up(state: State, index: int) -> None:
    """Integrate the path of a replica, and that of its station, up to now. Call it before any change there."""
    run, classes, replica = state.run, state.rules.classes, state.replicas[np.uint64(index)]
    station = state.stations[replica.station]
    span, replica.changed = run.now - replica.changed, run.now
    station_span, share, shares = span, 1.0, state.extended and station.discipline == SHARING
    if state.extended:
        station_span, station.changed = run.now - station.changed, run.now
        if shares and replica.inside > station.servers:
            share = station.servers / replica.inside
            replica.delay += span * (1 - share)
        replica.lag += span * (1 - replica.speed)
        if state.rules.has_horizon:
            state.clock.busy_area += span * (share * replica.inside if shares else replica.busy)
            state.clock.inside_area += span * replica.inside
    if run.stage != MEASURING:
        return
    for rank in range(classes):
        cell = np.uint32(replica.station * classes + rank)
        here = state.occupancy[np.uint32(index * classes + rank)]
        sums = state.tally.sums[np.uint32(cell + run.first_row * state.extended)]
        sums.elapsed += station_span
        sums.empty_time += station_span * (station.inside == 0)
        sums.busy_time += span * (share * here.inside if shares else here.busy)
        if state.extended and station.balancing == ALL:
            sums.inside_time += station_span * state.cells[cell].forked
            sums.waiting_time += station_span * state.cells[cell].forked_waiting
        else:
            sums.inside_time += span * here.inside
            sums.waiting_time += span * ((1 - share) * here.inside if shares else here.inside - here.in_service)
        if state.extended and replica.overtime:
            sums.overtime += span * here.overtime
