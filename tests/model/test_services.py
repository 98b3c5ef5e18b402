"""Slowdown, retries and replicas in a request: what is refused, what is stable, and whether the advice holds."""

import pytest

from waitline.model.errors import InvalidRequestError, UnstableError
from waitline.model.network import Network
from waitline.model.queue import Queue
from waitline.model.validation import validate


def exponential(mean):
    return {"type": "exponential", "mean": mean}


RETRY = {"probability": 0.8, "delay": exponential(2)}
ENDLESS = RETRY | {"probability": 1}
PAIRS = {"min": 2, "max": 2}


def fields_of(rate, **fields):
    return {"arrival": exponential(1 / rate), "service": exponential(1)} | fields


def system_of(rate, **fields):
    return validate(Queue, fields_of(rate, **fields)).system()


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"retry": RETRY}, "queue.retry: nobody is turned away"),
        ({"balancing": "round_robin"}, "queue.balancing: round_robin chooses among replicas"),
        ({"replicas": 2, "balancing": "all", "capacity": 3}, "capacity cannot go with the balancing 'all'"),
        ({"replicas": 2, "balancing": "all", "patience": exponential(1)}, "patience cannot go with the balancing"),
        ({"slowdown": [1, 2], "service_batch": PAIRS}, "slowdown cannot go with service_batch"),
        ({"slowdown": [1, 0]}, "slowdown.1"),
        ({"retry": ENDLESS, "capacity": 4, "service_batch": PAIRS}, "endless retries cannot go"),
        ({"replicas": 3, "population": 3, "service_batch": PAIRS}, "none reaching service_batch.min"),
        ({"capacity": 2, "retry": RETRY | {"backoff": 2}}, "give max_delay, or a max_attempts of at most 31"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(fields, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        system_of(0.5, **fields)


@pytest.mark.parametrize("limit", [{"max_attempts": 31}, {"max_delay": "1min"}, {"probability": 0.4}])
def test_backoff_is_taken_once_it_is_limited(limit):
    assert system_of(0.5, capacity=2, retry=RETRY | {"backoff": 2} | limit).retry.backoff == 2


def test_what_has_no_effect_is_left_out():
    plain = system_of(0.5, capacity=3)
    assert system_of(0.5, capacity=3, slowdown=[1, 1], replicas=1, balancing="two_choices") == plain
    assert system_of(0.5, capacity=3, retry=RETRY | {"max_attempts": 1}) == plain


def test_the_name_and_the_features_show_them_all():
    system = system_of(1, servers=2, capacity=4, slowdown=[1, 2], retry=RETRY, replicas=3, balancing="round_robin")
    assert system.kendall == "M/M/2/4, 3 replicas (round_robin), slowdown, retry"
    assert system.features == {"many_servers", "capacity", "slowdown", "retry", "replicas"}


UNSTABLE = [
    (9, {"servers": 2, "replicas": 4}, 9 / 8, 3),
    (2.5, {"servers": 2, "replicas": 4, "balancing": "all"}, 2.5 / 2, 3),
    (3.1, {"servers": 6, "slowdown": [1, 1.2, 1.5, 2]}, 3.1 * 2 / 6, 7),
    (1.5, {"servers": 4, "slowdown": [1, 1, 3, 8]}, 1.5 * 8 / 4, 2),
    (1.5, {"servers": 2, "slowdown": [1, 1, 3], "discipline": "processor_sharing"}, 1.5 * 3 / 2, 5),
    (3.5, {"servers": 2, "capacity": 3, "retry": ENDLESS}, 3.5 / 2, 4),
    (3.5, {"servers": "infinite", "capacity": 3, "retry": ENDLESS}, 3.5 / 3, 4),
    (2, {"servers": 2, "patience": exponential(1), "retry": ENDLESS}, 1, 3),
]


@pytest.mark.parametrize(("rate", "fields", "load", "fewest"), UNSTABLE)
def test_an_unstable_queue_is_told_its_load_and_changes_that_work(rate, fields, load, fewest):
    with pytest.raises(UnstableError) as caught:
        system_of(rate, **fields).require_stable()
    members, advice = caught.value.members, caught.value.detail
    assert (members["load"], members["min_servers"]) == (pytest.approx(load), fewest)

    room = {"capacity": fewest} if "with a capacity of as many" in advice else {}
    changes = [{"servers": fewest} | room]
    changes += [{"servers": more} for more in range(fewest, 20) if f"at least {fewest} s" in advice and not room]
    changes += [{"replicas": members["min_replicas"]}] if " replicas" in advice else []
    changes += [{"retry": ENDLESS | {"max_attempts": 5}}] * ("max_attempts" in advice)
    changes += [{"capacity": 20}] * ("give a capacity" in advice)
    changes += [{"patience": exponential(1)}] * ("patience" in advice)
    for change in changes:
        assert system_of(rate, **fields | change).is_stable, change
    assert not system_of(rate, **fields | {"servers": fewest - 1}).is_stable


def test_retries_that_end_and_a_population_keep_any_load_stable():
    assert system_of(50, capacity=2, retry=RETRY).is_stable
    assert system_of(50, capacity=2, retry=ENDLESS, population=10).is_stable


def test_constant_times_keep_up_at_a_load_of_one_only_if_they_are_spread_evenly():
    constant = {"arrival": {"type": "deterministic", "mean": 1}, "service": {"type": "deterministic", "mean": 2}}
    assert system_of(1, **constant, replicas=2, balancing="round_robin").is_stable
    at_random = system_of(1, **constant, replicas=2)
    assert (at_random.is_stable, at_random.fewest_stable_replicas) == (False, 3)


def test_a_networks_stations_take_the_same_fields():
    def model_of(**last):
        gate = {"name": "gate", **fields_of(3, servers=4, capacity=4, retry=ENDLESS)}
        stations = [gate, {"name": "app", "service": exponential(1), **last}]
        return validate(Network, {"stations": stations, "routing": [{"from": "gate", "to": "app"}]}).graph().model

    model = model_of(replicas=4, balancing="two_choices")
    model.require_stable()
    assert {"retry", "replicas"} <= model.features
    with pytest.raises(UnstableError, match=r"at 'app' is 1\.5.* or at least 4 replicas"):
        model_of(replicas=2).require_stable()
    with pytest.raises(InvalidRequestError, match=r"network\.stations\.1\.retry"):
        model_of(retry=RETRY)
