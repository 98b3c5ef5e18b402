"""Whole simulations against closed forms, and what they say when they cannot be trusted."""

import json
import re
from math import exp, log

import numpy as np
import pytest

from tests.queues import deterministic, erlang, exponential, poisson, queue, spread
from tests.simulation.simulated import assert_near, simulated
from waitline.model.errors import TooCostlyError, UnstableError
from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate
from waitline.model.work import Round
from waitline.simulation import SHARDED_SIMULATION, SimulateRequest, simulation_cost, with_seed

M_M_1 = queue(poisson(0.5), exponential(1))
M_E3_1 = queue(poisson(0.3), erlang(3, 3))


def warns(answer, words):
    return any(words in warning for warning in answer.warnings)


def test_every_metric_and_curve_of_m_m_1():
    answer = simulated(M_M_1, customers=1_000_000, percentiles=[25, 90], answer_within=2, times=[3, 1], max_n=2)
    expected = {"offered_load": 0.5, "utilization": 0.5, "throughput": 0.5, "p_empty": 0.5, "p_wait": 0.5}
    expected |= {"mean_wait": 1, "var_wait": 3, "mean_wait_if_delayed": 2, "mean_wait_if_served": 1, "p_block": 0}
    expected |= {"mean_sojourn": 2, "var_sojourn": 4, "mean_in_queue": 0.5, "mean_in_system": 1, "p_abandon": 0}
    expected |= {"service_level": 1 - exp(-1) / 2, "wait_p25": 0, "wait_p90": 2 * log(5), "sojourn_p90": 2 * log(10)}
    for name, value in expected.items():
        assert_near(getattr(answer.metrics, name), value)
        assert answer.theory[name].value == pytest.approx(value)
    curves = answer.distributions
    for found, time in zip(curves.sojourn_tail, [3, 1], strict=True):
        assert_near(found, exp(-time / 2))
    for number in range(3):
        assert_near(curves.in_system[number], 0.5 ** (number + 1))
        assert_near(curves.in_system_at_arrival[number], 0.5 ** (number + 1))
    assert 0 < abs(answer.littles_law.gap) < 1e-3
    assert not answer.warnings


@pytest.mark.parametrize(("discipline", "second_moment"), [("fcfs", 4), ("random", 4 / 0.75), ("lcfs", 4 / 0.5)])
def test_the_order_of_service_changes_the_spread_of_the_wait_but_not_its_mean(discipline, second_moment):
    metrics = simulated(M_M_1 | {"discipline": discipline}, customers=2_000_000).metrics
    assert_near(metrics.mean_wait, 1)
    assert_near(metrics.var_wait, second_moment - 1, widest=0.1)


def test_a_shared_server_does_not_care_for_the_family_of_service():
    assert_near(
        simulated(queue(poisson(0.5), deterministic(1), discipline="processor_sharing")).metrics.mean_sojourn, 2
    )


@pytest.mark.parametrize("fields", [{}, {"discipline": "lcfs"}, {"capacity": 3}])
def test_fixed_times_at_load_1_never_wait(fields):
    metrics = simulated(queue(deterministic(0.1), deterministic(0.3), servers=3, **fields)).metrics
    assert metrics.p_wait.high == metrics.p_block.high == 0
    assert_near(metrics.utilization, 1, widest=0)


def test_a_percentile_on_a_fixed_time_is_that_time():
    answer = simulated(queue(poisson(0.1), deterministic(1.7)), percentiles=[50])
    assert answer.metrics.sojourn_p50.estimate == pytest.approx(1.7, rel=1e-3)


def test_many_servers_are_full_before_measuring_starts():
    assert_near(simulated(queue(poisson(5000), exponential(1), servers="infinite")).metrics.mean_in_system, 5000, 0.02)


def test_no_blocking_seen_is_not_an_interval_of_no_width():
    answer = simulated(M_M_1 | {"capacity": 40})
    assert answer.metrics.p_block.estimate == 0
    assert 3 / 200_000 <= answer.metrics.p_block.high < 1e-3
    assert warns(answer, "p_block (0 seen)")


def test_a_run_too_short_for_its_load_says_so():
    assert warns(simulated(queue(poisson(0.99), exponential(1)), customers=20_000), "too short")


def test_a_class_that_is_never_served_has_no_speed_of_answer():
    classes = [{"name": name, "arrival": poisson(50), "service": exponential(1)} for name in ("high", "low")]
    answer = simulated({"classes": classes, "discipline": "priority", "patience": deterministic(9)})
    assert answer.classes["low"].p_abandon.estimate == 1
    assert answer.classes["low"].mean_wait_if_served is None


def test_precision_says_what_stopped_it():
    narrow = simulated(M_M_1, customers=10_000, precision={"metric": "wait_p90", "relative": 0.01})
    found = narrow.metrics.wait_p90
    assert narrow.precision.stopped_by == "precision"
    assert max(found.high - found.estimate, found.estimate - found.low) <= 0.01 * found.estimate
    cut = simulated(
        M_M_1, customers=10_000, precision={"metric": "mean_wait", "relative": 1e-4, "max_customers": 50_000}
    )
    assert (cut.precision.stopped_by, cut.customers) == ("max_customers", 50_000)


def test_scenarios_with_one_seed_share_their_customers():
    logs = [simulated(M_M_1 | more, warmup=0, record=["customers"]).first_customers for more in ({}, {"servers": 2})]
    assert logs[0].arrival == logs[1].arrival
    np.testing.assert_allclose(*(np.subtract(each.departure, each.start) for each in logs), atol=1e-9)
    assert logs[0].start != logs[1].start


def test_shards_give_the_same_numbers_in_any_order_and_through_json():
    request = validate(SimulateRequest, {"queue": M_E3_1, "customers": 20_000_000, "seed": 4, "percentiles": [95]})
    step = SHARDED_SIMULATION.start(request, JOB_LIMITS)
    assert len(step.shards) > 1
    while isinstance(step, Round):
        results = [SHARDED_SIMULATION.work(request, shard, JOB_LIMITS) for shard in reversed(step.shards)][::-1]
        step = SHARDED_SIMULATION.advance(request, *json.loads(json.dumps([step.state, results])))
    assert step == SHARDED_SIMULATION.run(request, JOB_LIMITS)
    assert_near(step.metrics.mean_wait, 18, widest=0.03)


def test_a_drawn_seed_is_kept_and_fits_a_float():
    request = with_seed(validate(SimulateRequest, {"queue": M_M_1}))
    assert 0 <= request.seed < 2**53
    assert with_seed(request) == request


def test_recordings_are_bounded_and_agree_with_theory():
    answer = simulated(M_E3_1, customers=2_000_000, record=["sample_path", "histograms", "convergence", "wait_fits"])
    assert len(answer.model_dump_json()) < 150_000
    assert set(np.abs(np.diff(answer.sample_path.in_system))) == {1}
    wait = answer.histograms.wait
    np.testing.assert_allclose(wait.survival, wait.exact_survival, atol=0.02)
    assert wait.dominant_tail[-1] == pytest.approx(wait.exact_survival[-1], rel=1e-3)
    assert wait.zero_share + sum(wait.shares) == pytest.approx(1, abs=0.002)
    assert answer.convergence.littles_ratio[-1] == pytest.approx(1, abs=1e-3)
    assert answer.wait_fits[-1].family == "lognormal"


def test_a_network_loses_those_who_find_a_station_full():
    """Erlang's loss formula gives 1/2 at the first station, and nobody waits at either."""
    gate = {"name": "gate", "arrival": poisson(1), "service": spread("gamma", 1, 2), "capacity": 1}
    hall = {"name": "hall", "service": deterministic(3), "servers": "infinite"}
    answer = simulated(network={"stations": [gate, hall], "routing": [{"from": "gate", "to": "hall"}]})
    assert_near(answer.metrics.p_block, 0.5)
    assert_near(answer.metrics.mean_sojourn, 4)
    assert_near(answer.stations["hall"].mean_in_system, 1.5)


def test_a_tandem_line_has_the_percentiles_of_two_exponential_stays():
    stations = [
        {"name": "a", "arrival": poisson(0.5), "service": exponential(1)},
        {"name": "b", "service": exponential(1)},
    ]
    share = 1 - exp(-3) * (1 + 3)
    answer = simulated(network={"stations": stations, "routing": [{"from": "a", "to": "b"}]}, percentiles=[100 * share])
    (found,) = (value for name, value in answer.metrics if name.startswith("sojourn_p"))
    assert_near(found, 6)


@pytest.mark.parametrize(
    ("fields", "refusal"),
    [(queue(poisson(1), exponential(1)), UnstableError), (M_M_1 | {"population": 10**9}, TooCostlyError)],
)
def test_what_cannot_run_is_refused_beforehand(fields, refusal):
    with pytest.raises(refusal):
        simulation_cost(validate(SimulateRequest, {"queue": fields}))


@pytest.mark.parametrize("limit", [{"capacity": 10**9}, {"patience": deterministic(1e9)}])
def test_a_line_that_outgrows_the_memory_is_refused(limit):
    with pytest.raises(TooCostlyError, match="inside at once"):
        simulated(queue(poisson(100), exponential(1), **limit), customers=10_000_000, replications=2)


def test_a_run_in_which_no_time_passes_has_no_time_averages():
    """Nearly every draw of this family rounds to 0."""
    fields = queue(spread("gamma", 25_000, 30), exponential(1), servers=40, population=300)
    assert simulated(fields, customers=20, warmup=0).metrics.mean_in_queue is None


def test_a_queue_with_nothing_random_says_that_its_intervals_mean_nothing():
    answer = simulated(queue(deterministic(1), deterministic(3), capacity=1))
    assert answer.metrics.p_block.estimate == pytest.approx(2 / 3, abs=1e-4)
    assert warns(answer, "Nothing here is random")


def test_the_bounds_of_a_rare_tail_allow_for_long_waits_coming_together():
    """In M/M/1 at a load of 0.9, P(W > t) = 0.9 exp(-0.1 t). Most runs of this length see no wait as long as 75."""
    fields = queue(poisson(0.9), exponential(1))
    runs = [simulated(fields, customers=20_000, times=[75], seed=seed) for seed in range(10)]
    tails = [each.distributions.wait_tail[0] for each in runs]
    assert any(each.estimate == 0 for each in tails)
    assert all(each.low <= 0.9 * exp(-7.5) <= each.high for each in tails)


def test_a_warning_gives_only_the_order_of_a_huge_number():
    answer = simulated(queue(poisson(1 - 1e-9), exponential(1)), customers=1000, warmup=0)
    assert re.search(r"use at least about \d\.\de\+\d\d customers", " ".join(answer.warnings))
