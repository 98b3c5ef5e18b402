"""What the event kernel counts: areas under the path of the numbers inside, and the times of those who leave."""

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.state import ALL, SHARING, State
from waitline.simulation.engine.tally import (
    BINS,
    MEASURING,
    OVER_TIME,
    SOJOURN,
    WAIT,
    Index,
    bin_of,
    count_number,
    count_stay,
)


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
        first, whole = len(state.occupancy) - rules.classes, state.tally.sums[rules.whole]
        whole.elapsed += span
        whole.empty_time += span * (run.inside == 0)
        for rank in range(rules.classes):
            inside = state.occupancy[np.uint64(first + rank)].inside
            state.tally.sums[np.uint64(rules.whole + rank)].inside_time += span * inside


@step
def catch_up(state: State, station_index: Index, index: Index) -> None:
    """Integrate the path of a replica, and that of its station, up to now. Call it before any change there."""
    run, classes, replica = state.run, state.rules.classes, state.replicas[index]
    station = state.stations[station_index]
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
    first_cell, first_here = np.int64(station_index) * classes, np.int64(index) * classes
    first_row = first_cell + run.first_row * state.extended
    state.tally.sums[np.uint64(first_row)].elapsed += station_span
    state.tally.sums[np.uint64(first_row)].empty_time += station_span * (station.inside == 0)
    for rank in range(classes):
        here, sums = state.occupancy[np.uint64(first_here + rank)], state.tally.sums[np.uint64(first_row + rank)]
        sums.busy_time += span * (share * here.inside if shares else here.busy)
        if state.extended and station.balancing == ALL:
            sums.inside_time += station_span * state.cells[first_cell + rank].forked
            sums.waiting_time += station_span * state.cells[first_cell + rank].forked_waiting
        else:
            sums.inside_time += span * here.inside
            sums.waiting_time += span * ((1 - share) * here.inside if shares else here.waiting)
        if state.extended and replica.overtime:
            sums.overtime += span * here.overtime


@step
def catch_all_up(state: State) -> None:
    """Make every row whole, before the counts are read."""
    for index in range(len(state.replicas)):
        catch_up(state, state.replicas[index].station, np.uint32(index))
    for first_row in range(0, len(state.tally.sums), state.rules.classes):
        copy_time_to_classes(state, first_row)


@step
def copy_time_to_classes(state: State, first_row: int) -> None:
    """The time that has passed, and that with nobody inside, are the same for all classes and counted for the first."""
    first = state.tally.sums[first_row]
    for row in range(first_row + 1, first_row + state.rules.classes):
        state.tally.sums[row].elapsed, state.tally.sums[row].empty_time = first.elapsed, first.empty_time


@step
def count_leaving(state: State, row: Index, wait: float, sojourn: float, served: bool) -> None:
    count_stay(state.tally, row, wait, sojourn, served)
    if len(state.tally.bins):
        stay = state.stays[np.uint64(state.rules.unbinned)]
        stay.row, stay.wait, stay.sojourn = row, wait, sojourn
        state.rules.unbinned += 1


@step
def fill_bins(state: State) -> None:
    """Finding many bins before adding to any keeps the processor from stalling at each one."""
    stays, scale = state.stays[: state.rules.unbinned], state.run.bin_scale
    for stay in stays:
        stay.wait_bin = 2 * ((2 * stay.row + WAIT) * BINS + bin_of(stay.wait * scale))
        stay.sojourn_bin = 2 * ((2 * stay.row + SOJOURN) * BINS + bin_of(stay.sojourn * scale))
    for stay in stays:
        for place, value in (stay.wait_bin, stay.wait), (stay.sojourn_bin, stay.sojourn):
            state.bins[np.uint64(place)] += 1
            state.bins[np.uint64(place + 1)] += value
    state.rules.unbinned = 0
