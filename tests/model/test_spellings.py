"""Other spellings that a request may use, and what a refusal suggests."""

import re

import pytest

import waitline
from tests.queues import exponential, poisson, queue
from waitline.model.errors import InvalidRequestError, TooCostlyError
from waitline.model.kendall import KendallRequest
from waitline.model.limits import INSTANT_LIMITS, Cost
from waitline.model.validation import suggest

MM1 = queue(poisson(0.5), exponential(1))
DAY = {"intervals": [{"volume": 100, "handle_time": 180}], "interval_length": 1800, "answer_within": 20}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("server", "servers"),
        ("sevrers", "servers"),
        ("Servers", "servers"),
        ("maen", "mean"),
        ("exponentail", "exponential"),
        ("expnentail", "exponential"),
        ("meanWait", "mean_wait"),
        ("p95_wait", "wait_p95"),
        ("targets", None),
        ("geometric", None),
        ("normal", None),
        ("max_wait", None),
        ("median", None),
        ("b", None),
        ("", None),
    ],
)
def test_only_a_near_miss_is_suggested_and_the_known_names_are_always_listed(typed, meant):
    known = ["a", "times", "servers", "mean", "mean_wait", "wait_p95", "empirical", "exponential", "lognormal"]
    message = suggest(typed, known)
    assert re.findall("did you mean '(.*)'", message) == ([meant] if meant else [])
    assert message.endswith(", ".join(known))


@pytest.mark.parametrize("rate", ["1000rps", "1000 QPS", "60000rpm", "1/ms", "1/1000us", "1000 per second"])
def test_microseconds_and_requests_per_second(rate):
    answer = waitline.analyze(queue=queue(poisson(rate), exponential("200us")), time_unit="ms")
    assert (answer.metrics.utilization, answer.metrics.mean_wait) == pytest.approx((0.2, 0.2 * 0.2 / 0.8))


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("FIFO", "fcfs"),
        ("FCFS", "fcfs"),
        ("lifo", "lcfs"),
        ("LCFS", "lcfs"),
        ("SIRO", "random"),
        ("PS", "processor_sharing"),
    ],
)
def test_a_discipline_has_its_textbook_names_everywhere(written, name):
    service = {"service": exponential(1), "discipline": written}
    assert waitline.Queue(**MM1 | service).discipline == name
    assert waitline.Station(name="a", **service).discipline == name
    assert waitline.TimelineQueue(**service).discipline == name
    for fields in (
        {"model": f"M/M/1/inf/inf/{written}"},
        {"model": f"M/M/1/{written}"},
        {"model": "M/M/1", "discipline": written},
    ):
        body = KendallRequest(**fields, arrival_rate=0.5, service_mean=1).as_analyze_body()
        assert waitline.analyze(**body) == waitline.analyze(queue=MM1 | {"discipline": name})


def test_a_discipline_in_kendalls_notation_may_not_contradict_the_field():
    with pytest.raises(InvalidRequestError, match="discipline: the model says LCFS"):
        KendallRequest(model="M/M/1/LCFS", discipline="fcfs", arrival_rate=0.5, service_mean=1).as_analyze_body()


@pytest.mark.parametrize("field", ["shrinkage", "service_level", "max_occupancy"])
def test_a_percentage_without_its_sign_gets_advice_that_works(field):
    request = DAY | {"service_level": 0.8}
    with pytest.raises(InvalidRequestError, match=f'{field}: .*write "30%" or 0.3'):
        waitline.staffing(**request | {field: 30})
    assert waitline.staffing(**request | {field: "30%"}) == waitline.staffing(**request | {field: 0.3})


@pytest.mark.parametrize("shrinkage", [100, 250, -5, True, "130%"])
def test_no_percentage_is_advised_that_would_be_refused(shrinkage):
    with pytest.raises(InvalidRequestError, match="shrinkage: Input should be"):
        waitline.staffing(**DAY, service_level=0.8, shrinkage=shrinkage)


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (Cost(seconds=1234.56), "about 1,234.6 seconds"),
        (Cost(points=20_001), "needs 20,001 points"),
        (Cost(seconds=3.14e98), "about 3.1e+98 seconds"),
        (Cost(states=2**200), "about 1.6e+60 states"),
        (Cost(states=10**5000), "more than 1e+300 states"),
        (Cost(seconds=float("inf")), "more than 1e+300 seconds"),
    ],
    ids=range(6),
)
def test_an_estimate_is_short_however_large(cost, words):
    with pytest.raises(TooCostlyError, match=re.escape(words)):
        INSTANT_LIMITS.require(cost)
