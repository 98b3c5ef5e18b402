"""The chance that an arrival with endless patience would still be waiting after some time, through any changes.

It is still waiting if it found at least Y others waiting, where Y is the dual of its place in line: a Yule process run
backward in time, with births at the rate of abandonment, one immigrant for each service and one for each server that
comes. Without patience, Y is Poisson. With it, Y's generating function is a product of negative binomials', whose
coefficients follow from a recursion like Panjer's that never subtracts.
"""

from math import exp, expm1, log, sqrt

import numpy as np
from numpy.typing import NDArray

from waitline.analytics.transient.paths import Path
from waitline.analytics.transient.schedule import Schedule
from waitline.model.base import Array
from waitline.numerics.compiling import kernel, step
from waitline.numerics.legendre import ORDER

_OPENS, _CLOSES, _SERVICES, _NEWCOMERS, _ONCE, _TWICE = range(6)
"""Of each piece of a wait: the chance of giving up before its start and its end, the weights of its services and of the
servers that come at its start, and Y's chances filtered once and twice by those chances of giving up."""
_RESCALE = 1e100


def still_waiting(schedule: Schedule, row: int, path: Path, times: Array, waits: Array) -> Array:
    """For one who arrives at each time in the interval: the chance of being admitted, and waiting longer than that."""
    stop = int(schedule.edges.searchsorted(schedule.edges[row + 1] + waits.max())) + 2
    later = schedule.lengths[row:stop], schedule.servers[row:stop], schedule.service_rates[row:stop]
    found, pieces = np.empty(times.size), np.empty((len(later[0]), 6))
    line = path.edges, path.ahead, path.starts, path.shortest
    _still_waiting(times, waits, *line, *later, float(schedule.abandon_rate), pieces, np.empty(ORDER), found)
    return found


@kernel
def _still_waiting(
    times: Array,
    waits: Array,
    edges: Array,
    ahead: Array,
    starts: Array,
    shortest: Array,
    lengths: Array,
    servers: NDArray[np.int64],
    service_rates: Array,
    abandon_rate: float,
    pieces: Array,
    terms: Array,
    found: Array,
) -> None:
    panel = 0
    for index in range(times.size):
        time = times[index]
        panel *= time >= edges[panel]
        while panel < len(shortest) - 1 and time > edges[panel + 1]:
            panel += 1
        _legendre_terms(2 * (time - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1, terms)
        count, services, newcomers, log_none = _cut(
            time, waits[index], lengths, servers, service_rates, abandon_rate, pieces
        )
        line, sure = ahead[int(starts[panel]) : int(starts[panel + 1])], shortest[panel] - newcomers
        if not len(line) or services - 9 * sqrt(services) > sure + len(line):
            found[index] = 0.0
        elif abandon_rate == 0 and services + 9 * sqrt(services) + 30 < sure:
            found[index] = _polynomial(line[0], terms)
        else:
            found[index] = _summed_over_y(line, int(sure), terms, pieces[:count], log_none)


@step
def _legendre_terms(point: float, terms: Array) -> None:
    terms[0], terms[1] = 1.0, point
    for degree in range(2, ORDER):
        terms[degree] = (2 - 1 / degree) * point * terms[degree - 1] - (1 - 1 / degree) * terms[degree - 2]


@step
def _polynomial(coefficients: Array, terms: Array) -> float:
    even = odd = 0.0
    for degree in range(0, ORDER, 2):
        even += coefficients[degree] * terms[degree]
        odd += coefficients[degree + 1] * terms[degree + 1]
    return even + odd


@step
def _cut(
    time: float,
    wait: float,
    lengths: Array,
    servers: NDArray[np.int64],
    service_rates: Array,
    abandon_rate: float,
    pieces: Array,
) -> tuple[int, float, float, float]:
    """Cut a wait where intervals end. Gives the number of pieces, the mean number of services, the servers who come,
    and the log of the chance that Y is no more than those."""
    opens, end, count, services, newcomers, log_none = 0.0, -time, 0, 0.0, 0.0, 0.0
    for index in range(len(lengths)):
        end += lengths[index]
        closes = wait if index == len(lengths) - 1 else min(max(end, opens), wait)
        come = float(max(servers[index] - servers[index - 1], 0)) if index else 0.0
        rate = servers[index] * service_rates[index]
        services, newcomers = services + rate * (closes - opens), newcomers + come
        if abandon_rate:
            piece, count = pieces[count], count + 1
            piece[_OPENS], piece[_CLOSES] = -expm1(-abandon_rate * opens), -expm1(-abandon_rate * closes)
            piece[_SERVICES] = (
                -rate * exp(-abandon_rate * opens) * expm1(abandon_rate * (opens - closes)) / abandon_rate
            )
            piece[_NEWCOMERS], piece[_ONCE], piece[_TWICE] = come * piece[_OPENS], 0.0, 0.0
            log_none -= abandon_rate * opens * come
        if closes == wait:
            break
        opens = closes
    if not abandon_rate:
        pieces[0] = 0.0
        pieces[0, _SERVICES], count = services, 1
    return count, services, newcomers, log_none - services


@step
def _summed_over_y(line: Array, sure: int, terms: Array, pieces: Array, log_scale: float) -> float:
    """Here Y leaves out the servers who come, and the line holds at least `sure` more than those."""
    chance, scale, total, mass = 1.0, exp(log_scale), 0.0, 0.0
    for y in range(sure + len(line)):
        mass += chance * scale
        if chance * scale > 1e-15:
            total += chance * scale * _polynomial(line[max(y - sure, 0)], terms)
        elif mass > 0.5:
            break
        following = 0.0
        for piece in pieces:
            piece[_ONCE] = chance + piece[_OPENS] * piece[_ONCE]
            piece[_TWICE] = piece[_ONCE] + piece[_CLOSES] * piece[_TWICE]
            following += piece[_SERVICES] * piece[_TWICE] + piece[_NEWCOMERS] * piece[_ONCE]
        chance = following * (1 / (y + 1))
        if chance > _RESCALE:
            chance, log_scale = chance / _RESCALE, log_scale + log(_RESCALE)
            scale = exp(log_scale)
            for piece in pieces:
                piece[_ONCE] /= _RESCALE
                piece[_TWICE] /= _RESCALE
    return total
