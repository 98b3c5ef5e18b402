"""The kernels against a plain simulator and against each other, customer by customer."""

import numpy as np
import pytest

from tests.queues import deterministic, erlang, exponential, queue, spread, system_of
from tests.simulation.plain import PlainQueue
from waitline.model.core import Model
from waitline.simulation.counts import Measures
from waitline.simulation.inputs import Inputs, Purpose
from waitline.simulation.kernels import KERNELS
from waitline.simulation.runs import Run

CLASSES = [
    {"name": name, "arrival": exponential(apart), "service": spread("gamma", mean, 1.3)}
    for name, apart, mean in [("a", 3, 1), ("b", 2, 1.5), ("c", 4, 2)]
]
ONE_CLASS = queue(exponential(1), erlang(2, 1.7))
TIED = queue({"type": "empirical", "samples": [0, 1, 1, 2]}, {"type": "empirical", "samples": [0, 1, 2, 4]})
BATCH = {"sizes": [1, 2, 5], "probabilities": [0.6, 0.3, 0.1]}
LIMITS = [
    {},
    {"capacity": 5},
    {"patience": {"type": "empirical", "samples": [0, 1, 3, 6]}},
    {"arrival_batch": BATCH, "capacity": 7},
    {"arrival_batch": BATCH, "patience": deterministic(3), "capacity": 9},
]


def combinations():
    for limits in LIMITS:
        for discipline in "fcfs", "lcfs", "priority", "preemptive_priority", "processor_sharing":
            if discipline != "processor_sharing" or "patience" not in limits:
                yield {"classes": CLASSES, "discipline": discipline} | limits
        for discipline in "fcfs", "lcfs":
            for times in ONE_CLASS, TIED:
                yield times | limits | {"discipline": discipline}
                yield times | limits | {"discipline": discipline, "service_batch": {"min": 2, "max": 3}}
            if "arrival_batch" not in limits:
                yield queue(exponential(6), erlang(2, 2), population=8, discipline=discipline) | limits


def scripted(model):
    """Inputs with a list that repeats in place of each stream of random numbers."""
    random = np.random.default_rng(5)
    return Inputs(model, given={key: sampler(random)(512) for key, sampler in Inputs(model).samplers.items()})


@pytest.mark.parametrize("fields", list(combinations()), ids=lambda fields: system_of(fields | {"servers": 2}).kendall)
def test_every_customer_fares_as_in_a_plain_simulator(fields):
    system = system_of(fields | {"servers": 2})
    inputs = scripted(Model.of_queue(system))
    lists, ranks = {key: numbers.tolist() for key, numbers in inputs.given.items()}, range(len(system.streams))
    optional = {
        name: lists[key, 0]
        for name, key in [("patience", Purpose.PATIENCE), ("batches", Purpose.BATCH_SIZE)]
        if (key, 0) in lists
    }
    plain = PlainQueue(
        system,
        [lists[Purpose.INTERARRIVAL, each] for each in ranks],
        [lists[Purpose.SERVICE, each] for each in ranks],
        **optional,
    )
    run = Run(inputs, Measures(), seed=0, index=0, records=True)
    run.measure(0, 400)
    found = np.array(run.recording()["log"], float).T[:400]
    expected = np.array(plain.first_customers(400))
    np.testing.assert_allclose(found, expected - expected[0, 0], atol=1e-8)


@pytest.mark.parametrize(
    "fields",
    [
        queue(exponential(1), erlang(3, 0.98)),
        queue(exponential(1), spread("lognormal", 9, 2), servers=10),
        queue(erlang(2, 1), spread("weibull", 4, 0.5), servers=3, capacity=700),
        queue(exponential(1), exponential(600), servers="infinite"),
        queue(exponential(1), exponential(40), servers=41, capacity=50),
        queue(exponential(1), exponential(4), servers="infinite", capacity=5),
        queue(exponential(1), exponential(3), capacity=20_000),
        TIED | {"servers": 2, "capacity": 4},
        TIED | {"servers": 2, "capacity": 2},
        TIED | {"servers": 2, "capacity": 5, "patience": {"type": "empirical", "samples": [0, 1, 3]}},
        queue(exponential(1), exponential(40), servers=33, patience=erlang(2, 30)),
        queue(exponential(1), exponential(40), servers=25, capacity=55, patience=exponential(50)),
        {"classes": CLASSES, "servers": 2},
        {"classes": CLASSES, "capacity": 6, "patience": exponential(4)},
        {"classes": [TIED | {"name": name} for name in "abc"], "servers": 5, "capacity": 8},
    ],
    ids=lambda fields: system_of(fields).kendall,
)
def test_all_kernels_count_the_same(fields):
    inputs, measures = Inputs(Model.of_queue(system_of(fields))), Measures(within=1, thresholds=(0, 2, 5), binned=True)
    fast, basic, general = (Run(inputs, measures, seed=3, table=[each]).measure(500, 60_000) for each in KERNELS)
    for name in "sums", "bins", "passed", "unfinished":
        np.testing.assert_allclose(getattr(fast, name), getattr(general, name), rtol=1e-8, err_msg=name)
        np.testing.assert_array_equal(getattr(basic, name), getattr(general, name), err_msg=name)
