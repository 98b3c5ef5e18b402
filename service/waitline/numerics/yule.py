"""Expectations over a Yule process with immigration, whose immigration rate changes from interval to interval.

Y counts the immigrants of a span of time and their descendants. Each source sends immigrants at its interval's rate,
and each new source brings one more. Time runs backward, so Y is counted at the start of the span. Without births, Y is
Poisson. With births, its generating function is a product of negative binomial ones, whose coefficients follow from a
Panjer-like recursion that never subtracts.
"""

from math import exp, expm1, log, sqrt

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, step
from waitline.numerics.legendre import ORDER

_OPENS, _CLOSES, _IMMIGRANTS, _NEWCOMERS, _ONCE, _TWICE = range(6)
"""The columns that describe each piece of a span.

They are the probabilities of a birth before its start and before its end, the weights of its immigrants and of its new
sources, and the probabilities of Y after one and two recursive filters with those birth probabilities.
"""
_RESCALE = 1e100


def expectations(
    times: Array,
    spans: Array,
    function: tuple[Array, Array, Array, Array],
    intervals: tuple[Array, NDArray[np.int64], Array],
    birth_rate: float,
) -> Array:
    """Return E[f(time, Y)] for the span that starts at each time. All times lie in the first interval.

    `function` gives f on panels of time: the edges, rows of Legendre coefficients with one row for each Y, the first
    row of each panel, and the Y of that row. For smaller Y, f is as in the first row, and beyond the last row it is 0.

    `intervals` gives the lengths, the numbers of sources, and the rate of each source. The last interval never ends.
    """
    found, pieces = np.empty(times.size), np.empty((len(intervals[0]), 6))
    _expectations(times, spans, *function, *intervals, float(birth_rate), pieces, np.empty(ORDER), found)
    return found


@kernel
def _expectations(
    times: Array,
    spans: Array,
    edges: Array,
    coefficients: Array,
    starts: Array,
    flat_until: Array,
    lengths: Array,
    sources: NDArray[np.int64],
    rates: Array,
    birth_rate: float,
    pieces: Array,
    terms: Array,
    found: Array,
) -> None:
    panel = 0
    for index in range(times.size):
        time = times[index]
        panel *= time >= edges[panel]
        while panel < len(flat_until) - 1 and time > edges[panel + 1]:
            panel += 1
        _legendre_terms(2 * (time - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1, terms)
        count, immigrants, newcomers, log_none = _cut(time, spans[index], lengths, sources, rates, birth_rate, pieces)
        function, sure = coefficients[int(starts[panel]) : int(starts[panel + 1])], flat_until[panel] - newcomers
        if not len(function) or immigrants - 9 * sqrt(immigrants) > sure + len(function):
            found[index] = 0.0
        elif birth_rate == 0 and immigrants + 9 * sqrt(immigrants) + 30 < sure:
            found[index] = _polynomial(function[0], terms)
        else:
            found[index] = _summed_over_y(function, int(sure), terms, pieces[:count], log_none)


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
    span: float,
    lengths: Array,
    sources: NDArray[np.int64],
    rates: Array,
    birth_rate: float,
    pieces: Array,
) -> tuple[int, float, float, float]:
    """Split a span at the ends of intervals.

    Return the number of pieces, the mean number of immigrants, the number of new sources, and the log probability that
    Y equals that last number.
    """
    opens, end, count, immigrants, newcomers, log_none = 0.0, -time, 0, 0.0, 0.0, 0.0
    for index in range(len(lengths)):
        end += lengths[index]
        closes = span if index == len(lengths) - 1 else min(max(end, opens), span)
        come = float(max(sources[index] - sources[index - 1], 0)) if index else 0.0
        rate = sources[index] * rates[index]
        immigrants, newcomers = immigrants + rate * (closes - opens), newcomers + come
        if birth_rate:
            piece, count = pieces[count], count + 1
            piece[_OPENS], piece[_CLOSES] = -expm1(-birth_rate * opens), -expm1(-birth_rate * closes)
            piece[_IMMIGRANTS] = -rate * exp(-birth_rate * opens) * expm1(birth_rate * (opens - closes)) / birth_rate
            piece[_NEWCOMERS], piece[_ONCE], piece[_TWICE] = come * piece[_OPENS], 0.0, 0.0
            log_none -= birth_rate * opens * come
        if closes == span:
            break
        opens = closes
    if not birth_rate:
        pieces[0] = 0.0
        pieces[0, _IMMIGRANTS], count = immigrants, 1
    return count, immigrants, newcomers, log_none - immigrants


@step
def _summed_over_y(function: Array, sure: int, terms: Array, pieces: Array, log_scale: float) -> float:
    """Sum the function over the distribution of Y less the new sources. The function is constant up to `sure`."""
    chance, scale, total, mass = 1.0, exp(log_scale), 0.0, 0.0
    for y in range(sure + len(function)):
        mass += chance * scale
        if chance * scale > 1e-15:
            total += chance * scale * _polynomial(function[max(y - sure, 0)], terms)
        elif mass > 0.5:
            break
        following = 0.0
        for piece in pieces:
            piece[_ONCE] = chance + piece[_OPENS] * piece[_ONCE]
            piece[_TWICE] = piece[_ONCE] + piece[_CLOSES] * piece[_TWICE]
            following += piece[_IMMIGRANTS] * piece[_TWICE] + piece[_NEWCOMERS] * piece[_ONCE]
        chance = following * (1 / (y + 1))
        if chance > _RESCALE:
            chance, log_scale = chance / _RESCALE, log_scale + log(_RESCALE)
            scale = exp(log_scale)
            for piece in pieces:
                piece[_ONCE] /= _RESCALE
                piece[_TWICE] /= _RESCALE
    return total
