"""Units, refusals and names."""

import pytest

from tests.queues import deterministic, erlang, exponential, poisson, queue, system_of
from waitline.model.analysis import AnalyzeRequest
from waitline.model.errors import InvalidRequestError, UnstableError
from waitline.model.units import parse_rate, parse_time
from waitline.model.validation import validate

MM1 = queue(poisson(0.5), exponential(1))
TWO_CLASSES = [{"name": name, **MM1} for name in ("gold", "silver")]


@pytest.mark.parametrize(
    "text", ["2.5min", "150 s", "0:02:30", " 150000MS", "1.5e8us", "1.5e8 \u00b5s", "15e10ns", "2.5", "25e-1 minutes"]
)
def test_times(text):
    assert parse_time(text, "min") == 2.5


@pytest.mark.parametrize("text", ["30/h", "15/30min", "0.5 / min", "720/d", "0.5rpm", "30 per hour", "0.5"])
def test_rates(text):
    assert parse_rate(text, "min") == pytest.approx(0.5, rel=1e-15)


def test_nested_fields_are_read_in_the_requests_unit_and_survive_storage():
    body = {"queue": queue(poisson("16/h"), exponential("90s")), "time_unit": "min", "times": ["1h", 2]}
    request = validate(AnalyzeRequest, body)
    assert (request.queue.arrival.rate, request.queue.service.mean, request.times) == (16 / 60, 1.5, (60, 2))
    assert validate(AnalyzeRequest, request.model_dump(mode="json")) == request


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"server": 2}, "queue.server", "did you mean 'servers'"),
        ({"servers": True}, "queue.servers", "whole number"),
        ({"servers": 1.5}, "queue.servers", "whole number"),
        ({"service": {"type": "erlang", "phase": 2, "phases": 2, "mean": 1}}, "queue.service.phase", "'phases'"),
        ({"service": {"type": "exponentail", "mean": 1}}, "queue.service", "did you mean 'exponential'"),
        ({"service": {"mean": 1}}, "queue.service", "give a type"),
        ({"service": {"type": "exponential", "mean": 1, "rate": 1}}, "queue.service", "mean and rate were given"),
        ({"service": {"type": "gamma", "mean": 1}}, "queue.service", "one of std, cv, scv"),
        ({"service": exponential("2 weeks")}, "queue.service.mean", "not a time"),
        ({"service": exponential("2:30")}, "queue.service.mean", "not a time"),
        ({"service": exponential(0)}, "queue.service.mean", "above zero"),
        ({"service": exponential(1e308)}, "queue.service.mean", "1e+18"),
        ({"service": exponential(float("nan"))}, "queue.service.mean", "finite"),
        ({"arrival": poisson("3min")}, "queue.arrival.rate", "not a rate"),
        ({"arrival": poisson("3/0min")}, "queue.arrival.rate", "not a rate"),
        ({"service": {"type": "empirical", "samples": [-1]}}, "queue.service.samples.0", "zero, or"),
        (
            {"service": {"type": "phase_type", "initial": [1, 0], "generator": [[-1, 1], [1, -1]]}},
            "queue.service",
            "no way to end",
        ),
        (
            {"service": {"type": "hyperexponential", "probabilities": [0.5, 0.4], "rates": [1, 2]}},
            "queue.service.probabilities",
            "sum to 0.9",
        ),
        ({"service": None}, "queue", "service is missing"),
        ({"servers": 3, "capacity": 2}, "queue", "at least servers"),
        ({"discipline": "priority"}, "queue", "needs classes"),
        ({"classes": TWO_CLASSES}, "queue", "one or the other"),
        ({"arrival": None, "service": None, "classes": TWO_CLASSES[:1] * 2}, "queue", "'gold' stands 2 times"),
        ({"patience": exponential(1), "discipline": "processor_sharing"}, "queue", "patience cannot go with"),
        ({"service_batch": {"min": 4, "max": 4}, "capacity": 3}, "queue", "never start"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(change, field, words):
    with pytest.raises(InvalidRequestError) as refusal:
        validate(AnalyzeRequest, {"queue": MM1 | change})
    (error,) = refusal.value.problem().errors
    assert error.field == field
    assert words in error.message


@pytest.mark.parametrize(
    ("change", "kendall"),
    [
        ({"service": erlang(3, 1)}, "M/E3/1"),
        ({"servers": "infinite"}, "M/M/inf"),
        ({"servers": 2, "capacity": 5, "patience": exponential(1)}, "M/M/2/5+M"),
        ({"population": 10}, "M/M/1/inf/10"),
        ({"arrival_batch": {"sizes": [1], "probabilities": [1]}}, "M/M/1"),
        ({"arrival_batch": {"sizes": [3], "probabilities": [1]}, "discipline": "lcfs"}, "M[3]/M/1 lcfs"),
        ({"service_batch": {"min": 1, "max": 4}}, "M/M[1,4]/1"),
    ],
)
def test_kendall(change, kendall):
    assert system_of(MM1 | change).kendall == kendall


@pytest.mark.parametrize(("rate", "mean", "servers", "fewest"), [(1 / 49, 49, 1, 2), (6, 1, 2, 7), (6.5, 1, 2, 7)])
def test_an_unstable_queue_says_what_would_do(rate, mean, servers, fewest):
    with pytest.raises(UnstableError) as refusal:
        system_of(queue(poisson(rate), exponential(mean), servers=servers)).require_stable()
    assert refusal.value.members == {"load": pytest.approx(rate * mean / servers), "min_servers": fewest}


def test_clockwork_keeps_up_at_load_one_and_no_further():
    assert system_of(queue(deterministic(0.1), deterministic(0.3), servers=3)).is_stable
    assert not system_of(queue(deterministic(0.1), deterministic(0.3001), servers=3)).is_stable
