import numpy as np
import pytest

from waitline.model.errors import InvalidRequestError, UnreachableTargetError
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


def plain_waits(arrivals, services, servers, patience=float("inf")):
    """Each waits for the server that is free first, or leaves."""
    free, waits = [0] * servers, []
    for arrival, service in zip(arrivals, services, strict=True):
        wait = max(min(free) - arrival, 0)
        if wait <= patience:
            free[free.index(min(free))] = arrival + wait + service
        waits.append(min(wait, patience))
    return waits


RANDOM = np.random.default_rng(5)
ARRIVALS, SERVICES = np.sort(RANDOM.integers(0, 600, 500)).tolist(), RANDOM.integers(0, 9, 500).tolist()
FIXED_PATIENCE = {"type": "deterministic", "mean": 2.5}


def test_speedup_shortens_the_interarrival_times_alone():
    answer = replayed([10, 14, 18], [3, 3, 3], speedup=2)
    assert (answer.customers.wait, answer.customers.departure) == ([0, 1, 2], [13, 16, 19])
    assert (answer.metrics.utilization, answer.servers, answer.accuracy) == (1, 1, "exact")


def test_timestamps_count_from_the_earliest_in_any_zone_and_tie_in_any_unit():
    times = ["2024-03-13T09:00:20Z", "2024-03-13 10:00:10+01:00", "2024-03-13T09:00:30.000Z"]
    answer = replayed(times, ["10s"] * 3, capacity=1, time_unit="h", interval_length="15s")
    assert np.multiply(answer.customers.departure, 3600) == pytest.approx([20, 10, 30])
    labels = [(row.label[11:], row.volume) for row in answer.over_time]
    assert labels == [("09:00:10", 1), ("09:00:15", 1), ("09:00:30", 1)]


def test_a_request_with_timestamps_is_the_same_once_stored():
    fields = {"arrival_times": ["2024-03-13T09:00Z", "2024-03-13T09:01Z"], "service_times": [1, 1]}
    request = validate(ReplayRequest, fields | {"schedule": [{"at": "2024-03-13T10:00:30+01:00", "servers": 2}]})
    assert ReplayRequest.model_validate_json(request.model_dump_json()) == request


def test_those_who_give_up_take_no_server():
    answer = replayed(ARRIVALS, SERVICES, servers=3, patience=FIXED_PATIENCE)
    expected = plain_waits(ARRIVALS, SERVICES, 3, 2.5)
    assert (answer.customers.wait, answer.customers.served) == (expected, [wait < 2.5 for wait in expected])
    assert (answer.metrics.p_abandon, answer.accuracy) == (expected.count(2.5) / 500, "exact")


def test_drawn_services_give_the_wait_of_m_m_1_and_say_that_they_are_drawn():
    arrivals, service = RANDOM.exponential(2, 40_000).cumsum().tolist(), {"type": "exponential", "mean": 1}
    one, again, other = (replayed(arrivals, [], service=service, seed=seed) for seed in (1, 1, 2))
    assert one.metrics.mean_wait == pytest.approx(1, rel=0.1)
    assert one.metrics == again.metrics != other.metrics
    assert (one.accuracy, "one draw of the service times" in one.warnings[0]) == ("approximate", True)


@pytest.mark.parametrize("patience", [None, FIXED_PATIENCE])
@pytest.mark.parametrize("most", [0, 0.01, 0.3, 2, 1000])
def test_sizing_finds_what_trying_each_number_finds(most, patience):
    waits = (plain_waits(ARRIVALS, SERVICES, count, 2.5 if patience else float("inf")) for count in range(1, 99))
    expected = next(count for count, each in enumerate(waits, 1) if np.mean(each) <= most)
    assert (
        replayed(ARRIVALS, SERVICES, patience=patience, targets=[{"metric": "mean_wait", "max": most}]).servers
        == expected
    )


def test_the_binding_target_is_named_even_beyond_where_nobody_waits():
    targets = [{"metric": "wait_p99", "max": 1}, {"metric": "utilization", "max": "10%"}]
    answer = replayed([0, 0], [5, 5], targets=targets)
    assert (answer.servers, answer.binding.metric, answer.metrics.get("wait_p99")) == (20, "utilization", 0)


def test_targets_that_conflict_are_unreachable():
    with pytest.raises(UnreachableTargetError, match=r"utilization >= 0\.9 with the other targets: with 2 it is 0\.6"):
        replayed([0, 0], [5, 1], targets=[{"metric": "p_wait", "max": 0}, {"metric": "utilization", "min": 0.9}])


@pytest.mark.parametrize("fields", [{}, {"capacity": 6}, {"capacity": 6, "patience": FIXED_PATIENCE, "speedup": 1.5}])
def test_servers_that_never_change_give_the_same_on_either_kernel(fields):
    fields = fields | {"servers": 4, "answer_within": 1, "percentiles": [90], "interval_length": 50}
    fixed = replayed(ARRIVALS, SERVICES, **fields)
    scaler = {"period": 7, "target_utilization": 0.5, "min_servers": 4, "max_servers": 4}
    for rule in {"schedule": [{"at": 100, "servers": 4}]}, {"autoscaler": scaler}:
        changing = replayed(ARRIVALS, SERVICES, **fields | rule)
        assert changing.customers == fixed.customers
        assert changing.metrics.model_dump() == pytest.approx(fixed.metrics.model_dump())
        for one, other in zip(changing.over_time, fixed.over_time, strict=True):
            assert one.model_dump() == pytest.approx(other.model_dump())


def test_a_schedule_worked_by_hand():
    """Closed until 12. At 14 both servers go, and finish in overtime; at 20 one comes."""
    schedule = [{"at": 0, "servers": 0}, {"at": 12, "servers": 2}, {"at": 14, "servers": 0}, {"at": 20, "servers": 1}]
    answer = replayed([10, 10, 11], [4, 4, 4], schedule=schedule, interval_length=10, time_unit="h")
    assert (answer.customers.departure, answer.server_hours, answer.servers) == ([16, 16, 24], 8, None)
    assert [(row.start, row.mean_servers, row.utilization) for row in answer.over_time] == [(10, 0.4, 1), (20, 1, 1)]


def test_an_autoscaler_worked_by_hand():
    """At 10 it has seen three inside and orders two more, which work from 15."""
    scaler = {"period": 10, "target_in_system": 1, "startup_delay": 5, "scale_down_delay": 1000}
    answer = replayed([0, 0, 0], [100] * 3, autoscaler=scaler, time_unit="h")
    assert (answer.customers.wait, answer.server_hours, answer.starting_server_hours) == ([0, 15, 15], 315, 10)


def test_rows_over_time_against_counting_at_each_instant():
    answer = replayed(ARRIVALS, SERVICES, servers=4, interval_length=60)
    came, waits = np.array(ARRIVALS), np.array(plain_waits(ARRIVALS, SERVICES, 4))
    for row in answer.over_time:
        instants = np.arange(row.start, row.start + row.length)[:, None]
        waiting = ((came <= instants) & (instants < came + waits)).sum(axis=1)
        inside = ((came <= instants) & (instants < came + waits + SERVICES)).sum(axis=1)
        own = waits[(came >= row.start) & (came < row.start + row.length)]
        assert (row.mean_in_queue, row.max_in_queue, row.mean_in_system, row.volume, row.mean_wait) == pytest.approx(
            (waiting.mean(), waiting.max(), inside.mean(), own.size, own.mean() if own.size else None)
        )


@pytest.mark.parametrize("last", [1e-9, 0.7, 86_399, 1e17])
def test_any_span_has_at_most_200_rows(last):
    rows = replayed([0, last], [0, 0]).over_time
    assert (50 <= len(rows) <= 200, sum(row.volume for row in rows)) == (True, 2)


ON_MEAN = [{"metric": "mean_wait", "max": 1}]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"arrival_times": ["2024-03-13T09:00", 5]}, "'5' is not a timestamp"),
        ({"arrival_times": ["13.03.2024 9:00", "13.03.2024 9:01"]}, "not a timestamp such as"),
        ({"arrival_times": ["2024-03-13T09:00", "2024-03-13T09:00Z"]}, "time zone"),
        ({"service": FIXED_PATIENCE}, "not both"),
        ({"targets": ON_MEAN, "servers": 3}, "leave out servers"),
        ({"targets": [{"metric": "cost", "max": 1}]}, "has no cost"),
        ({"targets": [{"metric": "service_level", "min": 0.8}]}, "needs answer_within"),
        ({"targets": ON_MEAN, "schedule": [{"at": 1, "servers": 1}]}, "give one of them"),
        ({"schedule": [{"at": 1, "servers": 0}]}, "at least 1"),
        ({"schedule": [{"at": 2, "servers": 1}, {"at": 1, "servers": 1}]}, "must be later"),
        ({"schedule": [{"at": "2024-03-13T09:00", "servers": 1}]}, "no dates"),
        ({"interval_length": 1e-5}, "most is 10,000"),
    ],
)
def test_what_cannot_be_meant_is_refused(fields, cause):
    with pytest.raises(InvalidRequestError, match=cause):
        replayed([0, 1], [1, 1], **fields)


def test_an_autoscaler_skips_the_decisions_that_would_change_nothing():
    """Each customer waits for the next decision and the start-up. Its server goes at the first idle period's end."""
    scaler = {"period": 0.001, "target_in_system": 1, "min_servers": 0, "startup_delay": 2}
    answer = replayed([0, 1e6 + 0.0005, 3e7 + 0.0005], [10, 20, 30], autoscaler=scaler)
    assert answer.customers.wait == pytest.approx([0, 2.0005, 2.0005], abs=1e-6)
    assert answer.server_hours * 3600 == pytest.approx(10.001 + 20.001 + 30, abs=1e-4)
