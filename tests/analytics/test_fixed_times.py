"""Inverted tails where fixed, nearly fixed and empirical times give them kinks and jumps."""

from functools import partial

import numpy as np
import pytest

from tests.analytics import sums_in_time
from tests.queues import analyzed, deterministic, poisson, queue, spread
from waitline.analytics.priorities import stretched_atoms
from waitline.analytics.priorities.stretched_atoms import Atoms
from waitline.model.laws import Empirical, Lognormal, Pareto, Weibull
from waitline.numerics.transforms import tail_transform_at


def empirical(samples):
    return {"type": "empirical", "samples": list(samples)}


def two_classes(discipline, high, low):
    return {"classes": [{"name": "high", **queue(*high)}, {"name": "low", **queue(*low)}], "discipline": discipline}


def assert_is_percentile(value, percent, tail):
    assert tail(value * (1 - 1e-5)) > 1 - percent / 100 >= tail(value * (1 + 1e-5))


def assert_follows(model, tail, times, percents):
    answer = analyzed(model, times=times, percentiles=percents)
    assert answer.distributions.wait_tail == pytest.approx([tail(time) for time in times], rel=1e-5, abs=1e-12)
    for percent in percents:
        assert_is_percentile(answer.metrics.get(f"wait_p{percent}"), percent, tail)


@pytest.mark.parametrize(
    ("load", "samples", "times"),
    [
        (0.85, [1], [44, 61.5]),
        (0.6, [1], [0.5, 3, 44, 44.3]),
        (0.7, [4, 5], [9, 130.4]),
        (0.5, [1] * 19 + [20], [19.5, 21, 70.2]),
    ],
)
def test_lcfs_with_fixed_times(load, samples, times):
    rate = load / np.mean(samples)
    model = queue(poisson(rate), empirical(samples), discipline="lcfs")
    assert_follows(model, partial(sums_in_time.lcfs_tail, rate, samples), times, [90, 99])


def test_lcfs_with_nearly_fixed_times():
    model = queue(poisson(0.7), spread("gamma", 1, 0.02), discipline="lcfs")
    assert_follows(model, partial(sums_in_time.gamma_lcfs_tail, 0.7, 0.02), [41.3], [99])


@pytest.mark.parametrize("discipline", ["priority", "preemptive_priority"])
def test_a_low_class_below_fixed_times(discipline):
    model = two_classes(discipline, (poisson(0.6), deterministic(1)), (poisson(0.15), deterministic(1)))
    tail = partial(sums_in_time.low_class_tail, 0.6, 0.15, interrupted=discipline == "preemptive_priority")
    solution = analyzed(model, percentiles=[50, 80, 99], times=[1, 2.5, 40, 47.7])
    for percent in 50, 80, 99:
        assert_is_percentile(solution.classes["low"].get(f"wait_p{percent}"), percent, tail)
        assert_is_percentile(solution.classes["low"].get(f"sojourn_p{percent}"), percent, lambda t: tail(t - 1))
    times = np.array(solution.distributions.times)
    top = sums_in_time.md1_tail(0.6, times) if discipline == "preemptive_priority" else None
    expected = 0.2 * np.array([tail(time) for time in times]) + (0.8 * top if top is not None else 0)
    far = slice(None) if top is not None else slice(2, None)  # By then the high class has none left waiting.
    assert solution.distributions.wait_tail[far] == pytest.approx(expected[far], rel=1e-5)


@pytest.mark.parametrize("load", [0.5, 0.8, 0.95])
@pytest.mark.parametrize("capacity", [2, 8, 19, 60])
def test_fixed_service_in_finite_room_is_the_unlimited_queue_cut_short(load, capacity):
    def tail(time):
        beyond, blocked = sums_in_time.md1_tail(load, np.array([time, capacity - 1]))
        return max(beyond - blocked, 0) / (1 - blocked)

    model = queue(poisson(load), deterministic(1), capacity=capacity)
    assert_follows(model, tail, [0.5, 1, capacity - 1.2, capacity - 1], [95, 99])


@pytest.mark.parametrize(("load", "samples", "capacity"), [(1.2, [1], 50), (0.9, [2, 3, 7], 6), (1.1, [4, 5], 30)])
def test_empirical_service_in_finite_room(load, samples, capacity):
    rate, full = load / np.mean(samples), (capacity - 2) * np.mean(samples)
    model = queue(poisson(rate), empirical(samples), capacity=capacity)
    assert_follows(model, partial(sums_in_time.finite_room_tail, rate, samples, capacity), [full, full + 0.4], [50, 99])


@pytest.mark.parametrize("discipline", ["priority", "preemptive_priority"])
def test_measured_times_under_priority_have_percentiles(discipline):
    high, low = (empirical(np.random.default_rng(seed).lognormal(-0.3, 0.8, 200).tolist()) for seed in (1, 2))
    answer = analyzed(two_classes(discipline, (poisson(0.4), high), (poisson(0.4), low)), percentiles=[99])
    assert not answer.warnings


def test_atoms_are_the_same_by_convolution_and_by_enumeration():
    lengths, own = (
        Atoms(np.array([0.5, 1.25, 2]), np.array([0.1, 0.2, 0.05])),
        Atoms(np.array([0, 0.75]), np.ones(2) / 2),
    )
    methods = stretched_atoms._OnLattice(lengths, 0.4, 0.25), stretched_atoms._Enumerated(lengths, 0.4, 2)
    for found in (
        [each.stretched(own, 12) for each in methods],
        [each.interruptions(Weibull(1, 2), 12) for each in methods],
    ):
        one, other = (np.bincount(np.rint(4 * values).astype(int), masses)[:49] for values, masses in found)
        assert one == pytest.approx(other, rel=1e-10, abs=1e-16)


@pytest.mark.parametrize("samples", [[0.3, 1.1, 2], [0.1 * np.pi, 1.1, np.e]], ids=["rounded", "unrounded"])
def test_the_wait_jumps_at_the_length_of_an_interruption(samples):
    model = two_classes("preemptive_priority", (poisson(0.1), empirical(samples)), (poisson(0.001), deterministic(2)))
    answer = analyzed(model, percentiles=[99], times=[1.1 - 1e-9, 1.1])
    before, after = answer.distributions.wait_tail
    one_interruption = (1 - answer.metrics.utilization) * 0.1 / 3 * 2 * np.exp(-0.1 * (2 + 1.1))
    assert before - after == pytest.approx(one_interruption * 0.001 / 0.101, rel=2e-3)
    assert not answer.warnings


@pytest.mark.parametrize(
    "law",
    [
        Lognormal(1, 2),
        Lognormal(1, 0.01),
        Weibull(1, 0.2),
        Weibull(1, 3),
        Pareto(1.5, 0.3),
        Empirical(np.sort(np.random.default_rng(1).exponential(1, 300))),
    ],
    ids=lambda law: type(law).__name__,
)
def test_tables_give_the_transforms_that_direct_sums_do(law):
    points = np.array([1e-9, 1e-3 + 0.02j, 0.3, 0.05 + 3j, 0.5 + 90j, 60 + 1j, 2 + 1500j])
    expected = [law.tail_transform(point[None])[0] for point in points]
    assert tail_transform_at(law, points) == pytest.approx(expected, rel=1e-11, abs=0)
