"""Whatever a call is given, it answers or raises one of Waitline's errors."""

import copy
import itertools
from array import array
from contextlib import suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import waitline
from tests.library.queues import DESK
from waitline.library.arguments import request_of
from waitline.library.plain_data import PlainData
from waitline.operations import OPERATIONS
from waitline.operations.examples import EXAMPLES

FOREIGN = [
    *(object(), np.ndarray, print, 1j, np.array([1j]), pd.NA, Path("a"), date(2026, 1, 1), b"\xff", Decimal("sNaN")),
    *({(1,): 2}, {object(): 1}, {1}, Fraction(10**400), waitline.Target(metric="mean_wait", max=1)),
]


def places(value, path=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    for step, item in inner:
        yield (*path, step)
        yield from places(item, (*path, step))


@pytest.mark.parametrize("name", [name for name, example in EXAMPLES.items() if isinstance(example, dict)])
def test_a_foreign_object_at_any_place_is_refused_or_makes_a_request_that_can_be_sent(name):
    refused = 0
    for path, foreign in itertools.product(places(EXAMPLES[name]), FOREIGN):
        holder = fields = copy.deepcopy(EXAMPLES[name])
        for step in path[:-1]:
            holder = holder[step]
        holder[path[-1]] = foreign
        refused += 1
        with suppress(waitline.InvalidRequestError):
            request_of(OPERATIONS[name], (), fields).model_dump_json()
            refused -= 1
    assert refused > len(FOREIGN)


def test_the_refusal_names_the_place(either):
    with pytest.raises(waitline.InvalidRequestError, match="this object cannot be read") as refused:
        either.compare(scenarios=[{"name": "a", "queue": DESK | {"servers": object()}}])
    assert refused.value.errors[0].field == "scenarios.0.queue.servers"


def test_limits_of_another_type_are_named():
    with pytest.raises(TypeError, match="limits must be"):
        waitline.analyze(queue=DESK, limits={"seconds": 1})


def test_numbers_and_lists_of_other_types_are_read():
    for samples in {1, 2}, iter([1, 2]), array("d", [1, 2]), [Decimal(1), Fraction(2)], {"a": 1, "b": 2}.values():
        assert waitline.describe(distribution={"type": "empirical", "samples": samples}).mean == 1.5


def test_deep_or_circular_nesting_is_too_large(either):
    deep, circular = [], {}
    for _ in range(5000):
        deep = [deep]
    circular["service"] = circular
    for value in deep, circular:
        with pytest.raises(waitline.TooLargeError, match="queue is nested"):
            either.analyze(queue=value)


@pytest.mark.parametrize(
    "huge", [range(10**12), range(10**30), np.broadcast_to(1.0, 10**12), pd.RangeIndex(10**12)], ids=range(4)
)
def test_more_values_than_memory_holds_are_too_large(either, huge):
    with pytest.raises(waitline.TooLargeError, match=r"vary\.0\.values.* 15,000,000 values"):
        either.sweep(queue=DESK, vary=[{"field": "servers", "values": huge}])


@pytest.mark.parametrize("endless", [itertools.count(), [range(60)] * 2, [[[0] * 5] * 5] * 5])
def test_values_are_counted_over_all_lists_and_as_they_are_generated(endless):
    with pytest.raises(waitline.TooLargeError):
        PlainData(100).convert(endless, ("samples",))
