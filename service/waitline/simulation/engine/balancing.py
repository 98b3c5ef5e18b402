"""Which replica a customer goes to."""

import numpy as np

from waitline.numerics.compiling import select, step
from waitline.simulation.engine.state import ROUND_ROBIN, SHORTEST_QUEUE, TWO_CHOICES, State
from waitline.simulation.engine.tally import Index, Records, draw


@step
def choose_replica(state: State, station: Records, stream: int) -> int:
    """Ties go to a replica at random. The two choices are different replicas."""
    first: int = station.first_replica
    count: int = station.replicas
    if station.balancing == ROUND_ROBIN:
        turn: int = station.turn
        station.turn = turn + 1 if turn + 1 < count else 0
        return first + turn
    chance = draw(state.draws, stream, state.run)
    if station.balancing == SHORTEST_QUEUE:
        shortest = _first_above(state.ranking, first, count, state.ranking[first].inside) - first
        chosen: int = state.ranking[first + int(chance * shortest)].replica
        return chosen
    one = int(chance * count)
    if station.balancing == TWO_CHOICES:
        other = int((chance * count - one) * (count - 1))  # What is left of one uniform number is another.
        other += other >= one
        one = select(state.replicas[first + other].inside < state.replicas[first + one].inside, other, one)
    return first + one


@step
def rerank(state: State, station: Records, index: Index, change: int) -> None:
    """A replica gains or loses one, so it changes places with the last or the first of its equals."""
    ranking, replica = state.ranking, state.replicas[index]
    inside = ranking[replica.place].inside
    edge = _first_above(ranking, station.first_replica, station.replicas, inside - (change < 0)) - (change > 0)
    other = ranking[edge].replica
    ranking[replica.place].replica, state.replicas[other].place = other, replica.place
    ranking[edge].replica, ranking[edge].inside, replica.place = index, inside + change, edge


@step
def _first_above(ranking: Records, first: int, count: int, inside: int) -> int:
    """A binary search without branches."""
    while count > 1:
        half = count >> 1
        first = select(ranking[np.uint64(first + half)].inside <= inside, first + half, first)
        count -= half
    return first + int(ranking[np.uint64(first)].inside <= inside)
