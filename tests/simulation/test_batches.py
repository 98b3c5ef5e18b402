"""A run that is advanced batch by batch, and the draws that it shows."""

from collections import defaultdict

import numpy as np
import pytest

from tests.queues import erlang, exponential, poisson, queue, system_of
from tests.simulation.test_kernels import CLASSES
from waitline.model.core import Model
from waitline.simulation.inputs import Inputs, Purpose
from waitline.simulation.kernels import KERNELS
from waitline.simulation.run import Run
from waitline.simulation.statistics.counts import Measures
from waitline.simulation.statistics.ratios import named

QUEUES = [queue(poisson(0.9), erlang(2, 1)), {"classes": CLASSES, "servers": 2, "patience": exponential(3)}]


def batches(fields, kernel, lengths):
    run = Run(Inputs(Model.of_queue(system_of(fields))), Measures(binned=True), 5, kernel=kernel)
    counts, shown = [], defaultdict(list)
    for length in lengths:
        run.advance(length, observer=lambda key, *pieces: shown[key].append(np.array(pieces)))
        counts.append(run.take_counts())
    return counts, {key: np.hstack(pieces) for key, pieces in shown.items()}


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
@pytest.mark.parametrize("fields", QUEUES)
def test_batches_add_up_to_the_whole_run(fields, kernel):
    (whole,), draws = batches(fields, kernel, [70_000])
    parts, draws_in_parts = batches(fields, kernel, [1, 29_999, 40_000])
    assert [named(each.sums)["arrived"].sum() for each in parts] == [1, 29_999, 40_000]
    np.testing.assert_allclose(sum(each.sums for each in parts), whole.sums)
    np.testing.assert_allclose(sum(each.bins for each in parts), whole.bins)
    np.testing.assert_equal(draws_in_parts, draws)
    work = [draws[Purpose.SERVICE, row][0].sum() for row in range(len(whole.sums))]
    np.testing.assert_allclose(work, named(whole.sums)["offered"])


def test_the_single_queue_shows_each_customer_with_the_wait_of_lindleys_recursion():
    _, draws = batches(QUEUES[0], KERNELS[0], [40_000])
    (interarrivals, _), (services, waits) = draws[Purpose.INTERARRIVAL, 0], draws[Purpose.SERVICE, 0]
    np.testing.assert_allclose(waits[1:], np.maximum(waits + services - interarrivals[1:], 0)[:-1], atol=1e-9)


def test_with_classes_each_is_shown_its_own_waits():
    (counts,), draws = batches({"classes": CLASSES, "servers": 2}, KERNELS[0], [40_000])
    np.testing.assert_allclose([draws[Purpose.SERVICE, row][1].sum() for row in range(3)], named(counts.sums)["wait"])
