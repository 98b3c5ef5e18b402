from fractions import Fraction
from math import ceil, exp, log

import numpy as np
import pytest

from tests.planning import ask, erlang_c
from tests.queues import analyzed, exponential, poisson, queue
from waitline.model.errors import InvalidRequestError
from waitline.model.metrics import METRIC_NAMES
from waitline.planning.workforce.agents import people_scheduled

TARGETS = {"interval_length": "30min", "service_level": 0.8, "answer_within": 20}


def staffed(*intervals, **options):
    return ask("staffing", intervals=[{"handle_time": 180} | each for each in intervals], **TARGETS | options)


def level(agents, load):
    return 1 - erlang_c(agents, load) * exp(-(agents - load) * 20 / 180) if agents > load else 0


@pytest.mark.parametrize("volume", [0.01, 1, 10, 100, 165, 1234.5, 4000, 200_000])
def test_erlang_c_gives_the_fewest_agents(volume):
    (row,) = staffed({"volume": volume})["rows"]
    agents, load = row["agents"], volume / 10
    fewer = max(agents - 1, load)
    before, after = level(agents - 1, load), level(agents, load)
    assert before < 0.8 <= after
    assert row["service_level"] == pytest.approx(after, rel=1e-9)
    assert row["mean_wait"] == pytest.approx(erlang_c(agents, load) * 180 / (agents - load), rel=1e-9)
    line = fewer + (agents - fewer) * (0.8 - before) / (after - before)
    assert row["agents_fractional"] == pytest.approx(line, abs=1e-6)


@pytest.mark.parametrize("patience", [0.01, 2, 120, 3600, 1e5])
@pytest.mark.parametrize(
    ("volume", "agents"), [(0.01, 1), (10, 1), (100, 3), (100, 10), (100, 14), (9000, 2), (5000, 480), (1e6, 100_100)]
)
def test_erlang_a_agrees_with_the_birth_death_chain(volume, agents, patience):
    (row,) = staffed({"volume": volume, "agents": agents}, mean_patience=patience)["rows"]
    model = queue(poisson(volume / 1800), exponential(180), servers=agents, patience=exponential(patience))
    metrics = analyzed(model, answer_within=20).metrics
    for name in row.keys() & set(METRIC_NAMES):
        assert row[name] == pytest.approx(metrics.get(name), rel=1e-8, abs=1e-12), name


@pytest.mark.parametrize("targets", [{}, {"max_abandon": 0.01}, {"max_occupancy": 0.7}, {"service_level": 0.2}])
def test_erlang_a_gives_the_fewest_agents_that_meet_every_target(targets):
    def meets(agents):
        model = queue(poisson(400 / 1800), exponential(180), servers=agents, patience=exponential(60))
        metrics = analyzed(model, answer_within=20).metrics
        return (
            metrics.service_level >= targets.get("service_level", 0.8)
            and metrics.p_abandon <= targets.get("max_abandon", 1)
            and metrics.utilization <= targets.get("max_occupancy", 1)
        )

    (row,) = staffed({"volume": 400}, mean_patience=60, **targets)["rows"]
    assert row["agents"] == next(filter(meets, range(1, 99))) == ceil(row["agents_fractional"])


@pytest.mark.parametrize("concurrency", [1, 2, 2.5, 7])
@pytest.mark.parametrize("volume", [3, 100, 1234.5])
def test_a_mean_wait_alone_is_a_target_and_an_agent_may_hold_several_customers(volume, concurrency):
    def wait(agents):
        servers, load = int(agents * concurrency), volume / 10
        return erlang_c(servers, load) * 180 / (servers - load) if servers > load else np.inf

    options = {"service_level": None, "answer_within": None, "max_mean_wait": "10s", "concurrency": concurrency}
    (row,) = staffed({"volume": volume}, **options, percentiles=[99.9])["rows"]
    assert wait(row["agents"]) <= 10 < wait(row["agents"] - 1)
    assert (row["mean_wait"], row["offered_load"]) == pytest.approx((wait(row["agents"]), volume / 10 / concurrency))
    assert (ceil(row["agents_fractional"]), row["service_level"]) == (row["agents"], None)
    assert row["wait_p99.9"] == pytest.approx(max(log(row["p_wait"] * 1000), 0) * row["mean_wait"] / row["p_wait"])


def test_shrinkage_is_rounded_as_in_exact_arithmetic():
    agents = np.arange(600.0)
    for percent in range(100):
        exact = [ceil(count / (1 - Fraction(percent, 100))) for count in range(600)]
        assert people_scheduled(agents, percent / 100).tolist() == exact


@pytest.mark.parametrize("percent", [55, 60, 70, 85])
def test_occupancy_is_rounded_as_in_exact_arithmetic(percent):
    volumes = range(100, 2000)
    rows = staffed(*({"volume": each} for each in volumes), max_occupancy=percent / 100, service_level=0.01)["rows"]
    assert [row["agents"] for row in rows] == [ceil(Fraction(10 * each, percent)) for each in volumes]


def test_an_interval_that_cannot_keep_up_says_so_and_spoils_no_other():
    answer = staffed({"label": "noon", "volume": 100, "agents": 10}, {"volume": 300, "agents": 40})
    short, fine = answer["rows"]
    assert (short["error"], short["mean_wait"], short["service_level"]) == ("unstable", None, 0)
    assert (short["meets_targets"], short["agents_needed"], fine["meets_targets"]) == (False, 14, True)
    assert answer["totals"]["service_level"] == pytest.approx(0.75 * level(40, 30))
    assert (answer["totals"]["mean_wait"], answer["totals"]["intervals_short"]) == (None, 1)
    assert "'noon'" in answer["warnings"][0]


def test_totals_are_weighted_by_volume_and_an_empty_interval_needs_nobody():
    answer = staffed({"volume": 0, "handle_time": None}, {"volume": 100}, {"volume": 165}, shrinkage=0.3)
    assert [row["agents"] for row in answer["rows"]] == [0, 14, 21]
    totals = answer["totals"]
    assert (totals["agent_hours"], totals["scheduled_hours"]) == (17.5, 25)
    assert totals["service_level"] == pytest.approx((100 * level(14, 10) + 165 * level(21, 16.5)) / 265)
    assert totals["utilization"] == pytest.approx(26.5 / 35)
    assert staffed({"volume": 0})["totals"]["service_level"] is None


def test_with_patience_and_nobody_on_duty_everybody_hangs_up():
    (row,) = staffed({"volume": 50, "agents": 0}, mean_patience=60)["rows"]
    assert (row["p_abandon"], row["mean_wait_if_served"], row["error"]) == (1, None, None)
    assert row["mean_wait"] == pytest.approx(60)


def test_erlang_a_has_percentiles_too():
    (row,) = staffed({"volume": 100, "agents": 9}, mean_patience=180, percentiles=[95])["rows"]
    model = queue(poisson(100 / 1800), exponential(180), servers=9, patience=exponential(180))
    assert row["wait_p95"] == pytest.approx(analyzed(model, percentiles=[95]).metrics.wait_p95)


def test_percentiles_become_columns():
    empty, row = staffed({"volume": 0}, {"volume": 100}, percentiles=[95])["rows"]
    assert empty["wait_p95"] is None
    assert row["wait_p95"] == pytest.approx(log(erlang_c(14, 10) / 0.05) * 180 / 4)


@pytest.mark.parametrize(
    ("interval", "options", "cause"),
    [
        ({"volume": 5, "handle_time": 0}, {}, "needs a handle_time"),
        ({"volume": 5}, {"max_abandon": 0.1}, "needs mean_patience"),
        ({"volume": 5}, {"service_level": None}, "give a target"),
        ({"volume": 5}, {"answer_within": None}, "needs answer_within"),
        ({"volume": 1e9}, {}, "check the units"),
    ],
)
def test_refusals_name_the_cause(interval, options, cause):
    with pytest.raises(InvalidRequestError, match=cause):
        staffed(interval, **options)
