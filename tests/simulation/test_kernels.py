"""The kernels against a plain simulator and against each other, customer by customer."""

import numpy as np
import pytest

from tests.queues import deterministic, erlang, exponential, queue, spread, system_of
from tests.simulation.plain import PlainQueue
from waitline.model.core import Model
from waitline.simulation.inputs import Inputs, Purpose, StreamKey
from waitline.simulation.kernels import ENGINE, KERNELS, kernel_for
from waitline.simulation.run import Run
from waitline.simulation.statistics.counts import Measures
from waitline.simulation.statistics.ratios import named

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
    """Return inputs that have a repeating list in place of each stream of random numbers."""
    random, inputs = np.random.default_rng(5), Inputs(model)
    keys = (StreamKey(purpose, row) for purpose in Purpose for row in range(len(model.classes)))
    return Inputs(model, given={key: inputs.sampler(key)(random)(512) for key in keys if inputs.sampler(key)})


@pytest.mark.parametrize("fields", list(combinations()), ids=lambda fields: system_of(fields | {"servers": 2}).kendall)
def test_every_customer_fares_as_in_a_plain_simulator(fields):
    system = system_of(fields | {"servers": 2})
    inputs = scripted(Model.of_queue(system))
    defaults = {Purpose.INTERARRIVAL: 0, Purpose.SERVICE: 0, Purpose.PATIENCE: np.inf, Purpose.BATCH_SIZE: 1}
    lists = [
        [list(inputs.given.get((purpose, row), [default])) for row in range(len(system.streams))]
        for purpose, default in defaults.items()
    ]
    expected = PlainQueue(system, *lists).first_customers(400)
    for kernel in {kernel_for(inputs.model), ENGINE}:
        run = Run(inputs, Measures(logged=400), seed=0, kernel=kernel)
        run.measure(0, 400)
        np.testing.assert_allclose(run.log(), expected, atol=1e-8, err_msg=kernel.name)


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
def test_both_kernels_count_the_same(fields):
    inputs, measures = Inputs(Model.of_queue(system_of(fields))), Measures(within=1, thresholds=(0, 2, 5), binned=True)
    fast, general = (Run(inputs, measures, seed=3, kernel=each).measure(500, 60_000) for each in KERNELS)
    for counts in fast, general:
        named(counts.sums)["completions"][:] = 0  # Only a timeline reads these, and it always runs on the engine.
    for name in "sums", "bins", "passed", "unfinished":
        np.testing.assert_allclose(getattr(fast, name), getattr(general, name), rtol=1e-8, err_msg=name)
