import numpy as np
import pytest

from waitline.model.errors import InvalidRequestError
from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate
from waitline.simulation import ReplayRequest, replay


def replayed(arrivals, services, **fields):
    return replay(validate(ReplayRequest, {"arrival_times": arrivals, "service_times": services} | fields), JOB_LIMITS)


def test_an_unsorted_trace_with_a_tie_worked_by_hand():
    answer = replayed([19, 10, 11, 11], [1, 4, 2, 5], capacity=2, percentiles=[90], answer_within=1)
    assert answer.customers.wait == [0, 0, 3, None]
    assert answer.customers.departure == [20, 14, 16, None]
    expected = {"p_block": 1 / 4, "mean_wait": 1, "utilization": 0.7, "p_empty": 0.3, "mean_in_queue": 0.3}
    expected |= {"mean_in_system": 1, "throughput": 0.3, "service_level": 0.5, "wait_p90": 3}
    assert {name: answer.metrics.get(name) for name in expected} == pytest.approx(expected)


def test_a_departure_goes_before_an_arrival_despite_rounding():
    assert replayed([0.1, 0.3], [0.2, 1], capacity=1).customers.departure == [0.3, 1.3]


def test_a_trace_of_no_length_has_no_time_averages():
    metrics = replayed([5], [0]).metrics
    assert (metrics.mean_wait, metrics.utilization) == (0, None)


@pytest.mark.parametrize(("servers", "capacity"), [(1, 3), (3, 3), (3, 8), (30, 33), (2, 10**6), (10**9, 10**9)])
def test_a_random_trace_against_counting_who_is_inside(servers, capacity):
    random = np.random.default_rng(servers)
    arrivals, services = (
        random.integers(0, 300, 400).tolist(),
        random.integers(0, 2 * min(servers, 30) + 1, 400).tolist(),
    )
    expected = [None] * 400
    for index in sorted(range(400), key=arrivals.__getitem__):
        inside = sorted(end for end in expected if end is not None and end > arrivals[index])
        if len(inside) < capacity:
            expected[index] = (inside[-servers] if len(inside) >= servers else arrivals[index]) + services[index]
    assert replayed(arrivals, services, servers=servers, capacity=capacity).customers.departure == expected


def test_lists_of_different_lengths_are_refused():
    with pytest.raises(InvalidRequestError, match="give 2 service_times"):
        replayed([1, 2], [1])
