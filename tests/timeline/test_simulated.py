"""Simulated timelines: against the exact method and against theory, as jobs, and with an autoscaler."""

import json
from math import exp

import pytest

from tests.queues import analyzed
from tests.timeline import exponential, intervals, stored, timeline
from waitline import planning
from waitline.model.errors import NoSolverError, TooCostlyError
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS
from waitline.planning.timelines import operation

BRIEF = INSTANT_LIMITS.model_copy(update={"seconds": 0.4})
FIXED = {"type": "deterministic", "mean": 1}
DAY = intervals((3, 5, 6), (2, 9, 7, 1.4), (0.5, 4, 0), (4, 3, 8, 0.7))


def holds(found, name, value, slack=1.0):
    """Whether the value is within the bounds, once they are so many times as wide."""
    estimate, low, high = (found[name + end] for end in ("", "_low", "_high"))
    return estimate - slack * (estimate - low) - 1e-7 <= value <= estimate + slack * (high - estimate) + 1e-7


def with_bounds(answer):
    ends = {f"{name}_{end}": value for name, both in answer["bounds"].items() for end, value in both.items()}
    return [*answer["rows"], answer["totals"] | ends]


@pytest.mark.parametrize(
    ("queue", "start"),
    [
        ({}, {"in_system": 12}),
        ({"patience": exponential(2), "capacity": 12}, "empty"),
        ({"patience": exponential(5)}, "repeating"),
        ({}, "steady"),
    ],
)
def test_the_bounds_hold_the_exact_values(queue, start):
    body = {"queue": {"service": exponential(1)} | queue, "intervals": DAY, "start": start}
    body |= {"answer_within": 0.4, "percentiles": [80]}
    exact, simulated = timeline(**body), timeline(**body, simulate={"replications": 1000, "seed": 1})
    assert (simulated["method"]["accuracy"], simulated["replications"]) == ("approximate", 1000)
    cells = [
        (found, name, value)
        for row, found in zip([*exact["rows"], exact["totals"]], with_bounds(simulated), strict=True)
        for name, value in row.items()
        if f"{name}_low" in found and value is not None
    ]
    assert len(cells) > 80
    assert [(name, value, found[name]) for found, name, value in cells if not holds(found, name, value, 2)] == []
    assert sum(holds(*each) for each in cells) > 0.8 * len(cells)
    assert simulated["bounds"]["mean_wait"]["high"] < 1.25 * simulated["bounds"]["mean_wait"]["low"]


def test_what_no_run_met_still_has_room_above():
    body = {"queue": {"service": exponential(1)}, "intervals": intervals((5, 3, 11))}
    (exact,), (row,) = timeline(**body)["rows"], timeline(**body, simulate={"replications": 20, "seed": 1})["rows"]
    assert row["p_wait"] == row["p_block_high"] == 0
    assert all(holds(row, name, exact[name]) for name in ("p_wait", "mean_wait", "mean_in_queue", "in_queue_at_end"))


def test_another_service_time_gets_a_short_simulation_that_repeats():
    """With infinite servers and fixed times of 1, those inside are the arrivals of the last time unit."""
    body = {"queue": {"service": FIXED, "servers": "infinite"}, "intervals": intervals((2, 10), (0.5, 30))}
    answer = timeline(BRIEF, **body)
    assert (answer["method"]["name"], answer["totals"]["server_hours"]) == ("Short simulation", None)
    assert holds(answer["rows"][1], "in_system_at_end", 5 + 15, 2)
    assert answer == timeline(BRIEF, **body)
    for solve_by in "exact", "formula":
        with pytest.raises(NoSolverError, match="not exponential"):
            timeline(**body, solve_by=solve_by)


@pytest.mark.parametrize(
    "queue",
    [
        {"service": exponential(1), "replicas": 3, "balancing": "round_robin"},
        {"service": exponential(1), "slowdown": [1, 1.2]},
        {"service": exponential(1), "capacity": 3, "retry": {"probability": 0.5, "delay": exponential(1)}},
        {"service": exponential(0.5), "arrival_batch": {"sizes": [2], "probabilities": [1]}},
    ],
    ids=lambda queue: list(queue)[-1],
)
def test_a_steady_start_gives_what_analyze_does(queue):
    queue, batch = queue | {"servers": 2}, 1 + ("arrival_batch" in queue)
    rate = 1.2 * queue.get("replicas", 1)
    expected = analyzed(queue | {"arrival": exponential(batch / rate)}).metrics.model_dump()
    settings = {"replications": 200, "seed": 2}
    (row,) = timeline(queue=queue, intervals=intervals((60, rate)), start="steady", simulate=settings)["rows"]
    for name in "mean_wait", "utilization", "throughput", "mean_in_system", *["p_lost"] * ("retry" in queue):
        assert holds(row, name, expected[name], 2), name


def test_classes_have_columns_of_their_own():
    """Cobham's waits for one server under priority: W0 / ((1 - load ahead) (1 - load so far)), with W0 = 0.3."""
    classes = [{"name": "gold", "share": "25%", "service": FIXED}, {"name": "rest", "share": 0.75, "service": FIXED}]
    answer = timeline(
        queue={"classes": classes, "discipline": "priority"},
        intervals=intervals((300, 0.6)),
        start="steady",
        percentiles=[50],
        simulate={"replications": 100, "seed": 3},
    )
    for found in with_bounds(answer):
        assert holds(found, "classes.gold.mean_wait", 0.3 / 0.85, 2)
        assert holds(found, "classes.rest.mean_wait", 0.3 / 0.85 / 0.4, 2)
        assert holds(found, "classes.gold.throughput", 0.15, 2)
        assert 1 < found["classes.gold.sojourn_p50"] < found["classes.rest.sojourn_p50"]


def test_an_autoscaler_adds_servers_after_its_delay_and_keeps_them_for_its_other():
    """With fixed times and a backlog nothing is random: the one busy server is doubled at 10, and works from 15."""
    scaler = {"period": 10, "target_utilization": "50%", "startup_delay": 5, "scale_down_delay": 30, "max_servers": 2}
    answer = timeline(
        queue={"service": FIXED},
        intervals=intervals(*[(10, 0)] * 8),
        start={"in_system": 45},
        autoscaler=scaler,
        simulate={"replications": 20},
        time_unit="min",
    )
    assert [row["servers"] for row in answer["rows"]] == [1, 1.5, 2, 2, 2, 2, 2, 1]
    assert [row["starting_servers"] for row in answer["rows"][:3]] == [0, 0.5, 0]
    assert answer["totals"]["server_hours"] == pytest.approx(135 / 60)
    assert answer["bounds"]["cleared_at"]["low"] <= 29 <= answer["bounds"]["cleared_at"]["high"]


def test_an_autoscaler_with_nothing_to_choose_is_a_fixed_number_of_servers():
    body = {"queue": {"service": exponential(1), "servers": 4}, "intervals": intervals((5, 2), (5, 5))}
    scaler = {"period": 0.5, "target_in_system": 2, "min_servers": 4, "max_servers": 4}
    exact, scaled = timeline(**body), timeline(BRIEF, **body, autoscaler=scaler)
    assert holds(scaled["rows"][1], "mean_wait", exact["rows"][1]["mean_wait"], 2)
    assert scaled["totals"]["server_hours"] == pytest.approx(exact["totals"]["server_hours"])


def test_those_left_without_a_server_have_no_mean_wait():
    day = intervals((30, 0.1, 9), (1, 3, 0))
    answer = timeline(queue={"service": FIXED}, intervals=day, answer_within=1, simulate={"replications": 20})
    first, last = answer["rows"]
    assert (first["mean_wait"], last["mean_wait"], last["service_level"]) == (0, None, 0)
    assert "never served" in answer["warnings"][0]


def test_an_exact_answer_over_the_limit_is_simulated_and_says_so():
    body = {"queue": {"service": exponential(1), "servers": 2000}, "intervals": intervals((3, 1900))}
    answer = timeline(INSTANT_LIMITS.model_copy(update={"states": 5000}), **body)
    assert answer["method"]["exact_as_job"]
    assert holds(answer["rows"][0], "in_system_at_end", 1900 * (1 - exp(-3)), 2)
    with pytest.raises(TooCostlyError, match="states"):
        timeline(INSTANT_LIMITS.model_copy(update={"states": 5000}), **body, solve_by="exact")


@pytest.mark.parametrize("simulate", [None, {"replications": 50, "seed": 4}])
def test_a_job_in_many_rounds_gives_the_same_answer(monkeypatch, simulate):
    monkeypatch.setattr(operation, "_SHARDS_A_ROUND", 3)
    monkeypatch.setattr(operation, "_SECONDS_A_SHARD", 0.001)
    request = stored(queue={"service": exponential(1)}, intervals=DAY, percentiles=[90], simulate=simulate)
    sharded, rounds = planning.SHARDED_TIMELINE, 0
    step = sharded.start(request, JOB_LIMITS)
    while hasattr(step, "shards"):
        results = [sharded.work(request, shard, JOB_LIMITS) for shard in step.shards]
        step, rounds = sharded.advance(request, *json.loads(json.dumps([step.state, results]))), rounds + 1
    assert step == planning.timeline(request, JOB_LIMITS)
    assert (rounds > 1) == bool(simulate)


def test_an_interval_with_hardly_any_arrivals_says_why_its_waits_are_null():
    body = {"queue": {"service": FIXED}, "intervals": intervals((50, 0.5), (1, 0.01))}
    few = timeline(**body, simulate={"replications": 20, "seed": 1})
    assert few["rows"][1]["mean_wait"] is None
    assert "At interval 1 (counting from 0), the volume is so small" in few["warnings"][0]
    enough = timeline(**body, simulate={"replications": 5000, "seed": 1})
    assert enough["rows"][1]["mean_wait"] > 0
    assert not any("so small" in each for each in enough["warnings"])


@pytest.mark.parametrize(("servers", "fields"), [(0, {}), (1, {"service_batch": {"min": 2, "max": 2}})])
def test_a_replication_ends_although_those_who_are_left_would_try_again_for_ever(servers, fields):
    retry = {"probability": 1, "delay": exponential(1)}
    queue = {"service": exponential(1), "patience": exponential(1), "retry": retry} | fields
    answer = timeline(queue=queue, intervals=intervals((5, 1, servers)), simulate={"replications": 20, "seed": 1})
    assert answer["totals"]["mean_total_time"] is None
    assert any("are never served" in each for each in answer["warnings"])


def test_the_bounds_of_cleared_at_allow_for_a_peak_that_is_uncertain():
    """The queue has two humps of nearly equal height, so a short simulation often takes the wrong one for the peak."""
    body = {"queue": {"service": exponential(1)}, "intervals": intervals((4, 2, 1), (9, 0, 4), (4, 2.02, 1), (9, 0, 4))}
    exact = timeline(**body)["totals"]["cleared_at"]
    answers = [timeline(**body, simulate={"replications": 100, "seed": seed}) for seed in range(4)]
    assert any(each["totals"]["cleared_at"] < 13 < exact for each in answers)
    assert all(each["bounds"]["cleared_at"]["low"] <= exact <= each["bounds"]["cleared_at"]["high"] for each in answers)


@pytest.mark.parametrize("count", [3, 288])
def test_percentiles_with_retries_are_within_the_instant_limits(count):
    queue = {"service": exponential(1), "capacity": 3, "retry": {"probability": 0.5, "delay": exponential(1)}}
    request = stored(queue=queue, percentiles=[90], intervals=intervals((5, 2, 3)) * count)
    assert INSTANT_LIMITS.exceeded_by(planning.timeline_cost(request, INSTANT_LIMITS)) is None
