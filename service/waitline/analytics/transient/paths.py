"""The distribution of the queue that an arrival finds, as a function of time within an interval.

The interval is split into panels. On each, every probability is a Legendre polynomial in time, so that `tails` can
integrate over arrival times without solving the chain again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.forward import (
    MOST_STEPS,
    ONLY_INSIDE,
    is_steady,
    next_stride,
    padded,
    sample,
    trimmed,
)
from waitline.analytics.transient.schedule import Stage
from waitline.model.base import Array
from waitline.numerics.legendre import NODES, ORDER, TO_COEFFICIENTS, Piecewise, is_resolved

_TOLERANCE = 1e-8
_FIRST_STEPS = 128
_NODES_AND_END = np.append(NODES, 1.0)
_CONSTANT = np.eye(ORDER)[0]


class Panel(NamedTuple):
    end: float
    first: int
    """The smallest number in system whose probability is not negligible."""
    at_least: Array
    """The Legendre coefficients (columns) of P(number in system >= n), for each n from `first` on (rows)."""


class Path(NamedTuple):
    edges: Array
    admitted: Array
    """For each panel, the coefficients of the probability that an arrival is admitted."""
    ahead: Array
    """The coefficients of the probability that an arrival is admitted and waits behind at least j others.

    The panels follow each other. In each, j starts at the panel's `shortest`, whose probability also holds for smaller
    j.
    """
    starts: Array
    """The index in `ahead` at which each panel starts, and then the end of the last."""
    shortest: Array


def constant_panel(end: float, inside: Array) -> Panel:
    first = int((inside > 0).argmax())
    return Panel(end, first, np.outer(inside[first:][::-1].cumsum()[::-1], _CONSTANT))


def panels(stage: Stage, inside: Array, start: float = 0.0) -> Iterator[Panel]:
    """Yield panels from time `start` to the end of the interval, given the distribution of the number in system at
    `start`.
    """
    values, steps = inside[None], float(_FIRST_STEPS)
    while start < stage.length:
        stride = next_stride(stage, values.shape[1], stage.length - start, steps)
        end = start + stride.span if start + stride.span < stage.length * (1 - 1e-14) else stage.length
        found = sample(stage, padded(values, stride.size), ONLY_INSIDE, stride.span * _NODES_AND_END)[0][:, 0]
        at_nodes = trimmed(found[:-1])
        first = int(at_nodes.any(axis=0).argmax())
        at_least = at_nodes[:, first:].T[::-1].cumsum(axis=0)[::-1] @ TO_COEFFICIENTS
        if not is_resolved(at_least[max(min(stage.servers, stage.capacity) - first, 0) :], _TOLERANCE).all():
            steps = stride.steps / 2.5
            continue
        yield Panel(end, first, at_least)
        if end < stage.length and is_steady(stage, stride, values, found[-1:]):
            yield constant_panel(end := stage.length, found[-1])
        values, start, steps = trimmed(found[-1:]), end, min(2.5 * steps, MOST_STEPS)


def path_of(stage: Stage, parts: list[Panel]) -> Path:
    """Build the path from panels that cover the whole interval."""
    admitted, ahead, shortest = [], [], []
    for _, first, at_least in parts:
        full = at_least[stage.capacity - first :].sum(axis=0)
        admitted.append(_CONSTANT - full)
        ahead.append(at_least[max(stage.servers - first, 0) : stage.capacity - first] - full)
        shortest.append(max(first - stage.servers, 0))
    edges, starts = np.array([0.0, *(each.end for each in parts)]), np.cumsum([0.0, *map(len, ahead)])
    return Path(edges, np.array(admitted), np.concatenate(ahead), starts, np.array(shortest, np.float64))


def mean_in_queue(stage: Stage, inside: Array) -> Piecewise:
    """Return the mean number waiting throughout the interval, given the distribution at its start."""
    parts = list(panels(stage, inside))
    means = [
        max(first - stage.servers - 1, 0) * _CONSTANT + at_least[max(stage.servers + 1 - first, 0) :].sum(axis=0)
        for _, first, at_least in parts
    ]
    return Piecewise(np.array([0.0, *(each.end for each in parts)]), np.array(means))
