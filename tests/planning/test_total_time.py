"""Percentiles of the time from the first attempt to the end of service, in every operation that names a metric."""

import pytest

from tests.queues import answered, exponential, poisson, queue, simulated
from waitline import planning
from waitline.model.errors import InvalidRequestError
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS
from waitline.model.validation import validate
from waitline.simulation import ReplayRequest

NAME = "total_time_p95"
RETRY = {"probability": 0.8, "delay": exponential(2)}
BLOCKING = queue(poisson(2.7), exponential(1), servers=3, capacity=3, retry=RETRY)
IMPATIENT = queue(poisson(2.7), exponential(1), servers=3, patience=exponential(1), retry=RETRY)
SIMULATE = {"customers": 300_000, "seed": 1}


def swept(model, **options):
    body = {"queue": model, "vary": [{"field": "retry.probability", "values": [0.8]}], **options}
    (row,) = planning.sweep(validate(planning.SweepRequest, body), JOB_LIMITS).rows
    return row


def sized(model, most):
    body = {"queue": model, "find": "servers", "targets": [{"metric": NAME, "max": most}]}
    return planning.size(validate(planning.SizeRequest, body), INSTANT_LIMITS)


def test_the_exact_value_lies_within_the_interval_of_a_simulation():
    row = swept(BLOCKING, metrics=[NAME], simulate=SIMULATE)
    assert row["accuracy"] == "exact"
    assert row[f"{NAME}_low"] < row[NAME] < row[f"{NAME}_high"] < 1.1 * row[f"{NAME}_low"]


@pytest.mark.parametrize("metrics", [None, ["p_lost"]])
def test_a_requested_percentile_adds_the_column_only_with_retries(metrics):
    assert swept(BLOCKING, percentiles=[95], metrics=metrics)[NAME] == swept(BLOCKING, metrics=[NAME])[NAME]
    plain = {"queue": queue(poisson(1), exponential(0.5)), "vary": [{"field": "servers", "values": [1]}]}
    answer = planning.sweep(validate(planning.SweepRequest, plain | {"percentiles": [95]}), JOB_LIMITS)
    assert NAME not in answer.metrics


def test_where_the_exact_method_lacks_it_the_advice_to_simulate_works():
    row = swept(IMPATIENT, metrics=[NAME, "sojourn_p95"])
    assert (row["accuracy"], row[NAME]) == ("exact", None)
    assert "simulate can estimate it" in row["note"]
    assert swept(IMPATIENT, metrics=[NAME], simulate=SIMULATE)[f"{NAME}_low"] > row["sojourn_p95"]


@pytest.mark.parametrize("fields", [{"retry": RETRY | {"max_attempts": 3}}, {"slowdown": [1, 1.1, 1.2]}])
def test_a_short_simulation_gives_it_with_bounds(fields):
    answer = answered(BLOCKING | fields, percentiles=[95])
    assert answer.metrics.get("sojourn_p95") < answer.bounds[NAME].low < answer.metrics.get(NAME)


def test_size_finds_the_fewest_servers_exactly():
    at = {count: answered(BLOCKING | {"servers": count, "capacity": count}, percentiles=[95]) for count in range(1, 8)}
    answer = sized(BLOCKING, "4s")
    assert answer.value == min(count for count, each in at.items() if each.metrics.get(NAME) <= 4)
    assert answer.accuracy == "exact"


def test_size_simulates_where_the_exact_method_lacks_it():
    at = {count: swept(IMPATIENT | {"servers": count}, metrics=[NAME], simulate=SIMULATE) for count in (3, 4)}
    answer = sized(IMPATIENT, (at[3][f"{NAME}_low"] + at[4][f"{NAME}_high"]) / 2)
    assert (answer.value, answer.accuracy) == (4, "approximate")
    assert answer.analysis.metrics.get(NAME) == pytest.approx(at[4][f"{NAME}_estimate"], rel=0.05)


def test_compare_ranks_by_it_and_says_why_a_queue_without_retries_has_none():
    models = {"slow": BLOCKING, "quick": BLOCKING | {"retry": RETRY | {"delay": exponential(0.5)}}}
    models["none"] = BLOCKING | {"retry": None}
    body = {"scenarios": [{"name": name, "queue": each} for name, each in models.items()], "rank_by": NAME}
    answer = planning.compare(validate(planning.CompareRequest, body), INSTANT_LIMITS)
    assert [row["rank"] for row in answer.rows] == [2, 1, None]
    assert f"{NAME} is null, because there is no retry." in answer.rows[2]["note"]


def test_a_network_has_it_only_by_station():
    station = {"name": "lines", "service": exponential(1), "servers": 3, "capacity": 3, "retry": RETRY}
    body = {"network": {"stations": [station | {"arrival": poisson(2.7)}]}}
    body["vary"] = [{"field": "stations.lines.retry.probability", "values": [0.8]}]
    with pytest.raises(InvalidRequestError, match=f"stations.lines.{NAME}"):
        planning.sweep(validate(planning.SweepRequest, body | {"metrics": [NAME]}), JOB_LIMITS)
    request = validate(planning.SweepRequest, body | {"metrics": [f"stations.lines.{NAME}"]})
    (row,) = planning.sweep(request, INSTANT_LIMITS).rows
    assert row[f"stations.lines.{NAME}"] == pytest.approx(swept(BLOCKING, metrics=[NAME])[NAME], rel=0.05)


def test_precision_watches_it_and_is_refused_without_retries():
    precision = {"metric": NAME, "relative": 0.02}
    answer = simulated({"queue": BLOCKING}, customers=10_000, precision=precision)
    assert answer.precision.reached
    assert answer.customers > 10_000
    with pytest.raises(InvalidRequestError, match="needs a queue with retry"):
        simulated({"queue": BLOCKING | {"retry": None}}, precision=precision)


def test_a_replay_has_no_retries_and_refuses_it_as_a_target():
    body = {"arrival_times": [0, 1], "service_times": [1, 1], "targets": [{"metric": NAME, "max": 4}]}
    with pytest.raises(InvalidRequestError, match=f"a replay has no {NAME}"):
        validate(ReplayRequest, body)
