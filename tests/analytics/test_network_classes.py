"""Networks with classes, against whole Markov chains, mean value analysis and the simulator."""

from functools import cache
from itertools import product

import pytest

from tests.analytics.brute_force import mean, steady_state
from tests.analytics.test_networks import network, station
from tests.queues import (
    analyzed_network,
    answered_network,
    deterministic,
    erlang,
    exponential,
    poisson,
    simulated,
    spread,
)
from waitline.analytics.choice import Solved
from waitline.analytics.networks import amva
from waitline.analytics.networks.operation import network_analysis_of
from waitline.model.analysis import Options
from waitline.model.errors import InvalidRequestError, NoSolverError, UnstableError
from waitline.model.limits import INSTANT_LIMITS, Cost
from waitline.model.network import Network

SHARED = {"discipline": "processor_sharing"}
CYCLE = ("users", "app", 1), ("app", "db", 1), ("db", "users", 1)
MEANS = {"a": {"users": 5, "app": 0.2, "db": 0.1}, "b": {"users": 20, "app": 0.5, "db": 1.2}}


def with_means(name, **fields):
    return {"name": name, "service": {at: exponential(each) for at, each in MEANS[name].items()}, **fields}


def tiers(a, b, **app):
    stations = [{"name": "users", "servers": "infinite"}, {"name": "app", **SHARED, **app}, {"name": "db", **SHARED}]
    return network(stations, *CYCLE, classes=[with_means("a", population=a), with_means("b", population=b)])


def test_closed_classes_agree_with_mean_value_analysis():
    @cache
    def solved(*sizes):
        rates, inside = [0, 0], {"app": 0, "db": 0}
        for rank, means in enumerate(MEANS.values()):
            if sizes[rank]:
                seen = solved(*(size - (at == rank) for at, size in enumerate(sizes)))[1]
                stays = {at: means[at] * (1 + seen[at]) for at in inside}
                rates[rank] = sizes[rank] / (means["users"] + sum(stays.values()))
                inside = {at: inside[at] + rates[rank] * stays[at] for at in inside}
        return rates, inside

    for sizes in product(range(0, 61, 10), range(0, 31, 5)):
        solved(*sizes)
    answer, (rates, inside) = analyzed_network(tiers(60, 30)), solved(60, 30)
    assert answer.method.accuracy == "exact"
    assert [each.throughput for each in answer.classes.values()] == pytest.approx(rates, rel=1e-10)
    assert {at: answer.stations[at].mean_in_system for at in inside} == pytest.approx(inside, rel=1e-10)


def test_a_mixed_network_with_a_slowed_station_of_two_servers_agrees_with_the_whole_chain():
    """The state is the closed customers and the open ones at the station, which shares itself among them."""
    factors = 1, 1.1, 1.5

    def moves(state):
        closed, opened = state
        pace = min(2, closed + opened) / max(closed + opened, 1) / factors[min(closed + opened, 3) - 1]
        yield from [((closed + 1, opened), (4 - closed) / 3)] * (closed < 4)
        yield from [((closed, opened + 1), 0.8)] * (opened < 120)
        yield from [((closed - 1, opened), closed * pace / 0.7)] * (closed > 0)
        yield from [((closed, opened - 1), opened * pace / 0.5)] * (opened > 0)

    chances = steady_state((0, 0), moves)
    stations = [station("users", 3, servers="infinite"), {"name": "app", "servers": 2, "slowdown": factors, **SHARED}]
    loop = [{"from": "users", "to": "app"}, {"from": "app", "to": "users"}]
    classes = [
        {"name": "people", "population": 4, "service": {"app": erlang(3, 0.7)}, "routing": loop},
        {"name": "robots", "arrival": poisson(0.8), "entry": "app", "service": {"app": deterministic(0.5)}},
    ]
    answer = analyzed_network({"stations": stations, "classes": classes})
    found = [answer.class_stations[name]["app"].mean_in_system for name in ("people", "robots")]
    assert found == pytest.approx([mean(chances, lambda state, at=at: state[at]) for at in (0, 1)], rel=1e-9)
    assert list(answer.class_stations["robots"]) == ["app"]
    assert answer.classes["people"].throughput == pytest.approx((4 - found[0]) / 3)


def test_each_class_waits_as_the_simulator_finds_at_a_line_of_several_servers():
    stations = [{"name": "users", "servers": "infinite"}, station("app", 0.6, servers=2)]
    loop = [{"from": "users", "to": "app"}, {"from": "app", "to": "users"}]
    classes = [
        {"name": "few", "population": 2, "service": {"users": deterministic(1)}, "routing": loop},
        {"name": "many", "population": 6, "service": {"users": exponential(6)}, "routing": loop, "entry": "app"},
        {"name": "open", "arrival": poisson(0.7), "entry": "app"},
    ]
    model, asked = {"stations": stations, "classes": classes}, {"percentiles": [90], "answer_within": 0.3}
    exact = analyzed_network(model, **asked)
    found = simulated({"network": model}, customers=400_000, confidence=0.99999, **asked)
    for name in "few", "many", "open":
        for metric in "p_wait", "mean_wait", "var_wait", "wait_p90", "sojourn_p90", "service_level", "utilization":
            estimate = getattr(found.class_stations[name]["app"], metric)
            assert estimate.low < exact.class_stations[name]["app"].get(metric) < estimate.high, (name, metric)


@pytest.mark.parametrize(("a", "b", "servers"), [(12, 5, 1), (25, 10, 1), (60, 20, 3), (300, 200, 8)])
def test_approximate_mean_value_analysis_is_within_its_bounds(a, b, servers):
    model = Network(**tiers(a, b, servers=servers)).core_model()
    found = network_analysis_of(model, Options(), Solved(amva.SOLVER, amva.solve(model), Cost()))
    exact = analyzed_network(tiers(a, b, servers=servers))
    for name, metric in product("ab", ["throughput", "mean_sojourn", "mean_wait"]):
        bounds = found.bounds[f"classes.{name}.{metric}"]
        assert bounds.low <= exact.classes[name].get(metric) <= bounds.high


def test_populations_too_large_get_approximate_mean_value_analysis():
    answer = answered_network(tiers(600_000, 500_000))
    assert (answer.method.name, answer.method.accuracy) == ("Approximate mean value analysis", "approximate")
    assert answer.stations[answer.bottleneck].utilization == pytest.approx(1, abs=1e-3)


def test_percentiles_from_end_to_end_are_simulated_beside_exact_means():
    """Two M/M/1 in tandem have independent exponential sojourns; with equal means of 1, their sum is Erlang."""
    model = network([station("a", 0.5, arrival=poisson(1)), station("b", 0.5)], ("a", "b", 1))
    answer = answered_network(model, percentiles=[99])
    assert answer.bounds["sojourn_p99"].low < 6.63835 < answer.bounds["sojourn_p99"].high < 7
    assert (answer.bounds["mean_sojourn"].low, answer.metrics.mean_sojourn) == (2, 2)
    assert answered_network(model, percentiles=[99], solve_by="exact").metrics.sojourn_p99 is None


def test_bursts_reach_the_end_of_a_long_chain():
    """Suresh and Whitt's nine stations in series, where the last waits about 30 and decomposition says a third."""
    stations = [station(str(index), 0.6 if index < 8 else 0.9) for index in range(9)]
    stations[0]["arrival"] = spread("moments", 1, 8**0.5)
    answer = answered_network(network(stations, *((str(index), str(index + 1), 1) for index in range(8))))
    assert answer.method.name == "Short simulation"
    assert answer.stations["8"].mean_wait == pytest.approx(30, rel=0.15)


def test_priorities_and_finite_room_at_stations():
    """Alone at the first station, the classes wait as Cobham says."""
    stations = [station("a", deterministic(0.4), discipline="priority"), station("b", 0.3, capacity=2)]
    classes = [{"name": name, "arrival": poisson(rate)} for name, rate in (("high", 0.5), ("low", 1))]
    model = network(stations, ("a", "b", 1), classes=classes)
    answer, left = answered_network(model), 1.5 * 0.4**2 / 2
    waits = [answer.class_stations[name]["a"].mean_wait for name in ("high", "low")]
    assert waits == pytest.approx([left / 0.8, left / 0.8 / 0.4], rel=0.02)
    assert 0 < answer.bounds["p_block"].low < answer.metrics.p_block
    with pytest.raises(NoSolverError, match=r"product form at 'a'.*Leave solve_by out"):
        answered_network(model, solve_by="formula")


def test_an_overload_that_only_the_run_can_show_is_refused():
    stations = [station("a", 0.1, arrival=poisson(1), capacity=5), station("b", 1.2)]
    with pytest.raises(UnstableError, match="kept growing"):
        answered_network(network(stations, ("a", "b", 1)), INSTANT_LIMITS.model_copy(update={"seconds": 1}))


def test_an_open_class_that_visits_only_infinite_servers():
    """The closed class is a machine repair model, whose server is idle a fifth of the time."""
    loop = [{"from": "app", "to": "db"}, {"from": "db", "to": "app"}]
    classes = [
        {"name": "closed", "population": 2, "routing": loop},
        {"name": "open", "arrival": poisson(0.1), "entry": "db"},
    ]
    answer = answered_network(
        {"stations": [station("app", 1), station("db", 1, servers="infinite")], "classes": classes}
    )
    assert (answer.classes["closed"].throughput, answer.classes["open"].mean_sojourn) == pytest.approx((0.8, 1))


def test_no_max_throughput_is_given_that_losses_keep_a_line_from_reaching():
    """However many arrive, the first station sends on one a second, and the second then loses half of them."""
    first, second = station("a", 1, arrival=poisson(3), capacity=1), station("b", 1, capacity=1)
    limits = INSTANT_LIMITS.model_copy(update={"customers": 200_000})
    answer = answered_network(network([first, second], ("a", "b", 1)), limits)
    assert answer.max_throughput is None
    assert any("max_throughput is null" in each for each in answer.warnings)


def test_the_bottleneck_behind_losses_is_the_busiest_station():
    """The second station has the longer service, but turns away about half of those who come."""
    stations = [station("a", 1, arrival=poisson(0.9)), station("b", 1.2, capacity=1), station("c", 1.5, capacity=1)]
    limits = INSTANT_LIMITS.model_copy(update={"customers": 200_000})
    answer = answered_network(network(stations, ("a", "b", 1), ("b", "c", 1)), limits)
    assert (answer.bottleneck, answer.headroom, answer.max_throughput) == ("a", None, None)


def test_losses_at_the_only_entry_leave_max_throughput_as_it_is():
    stations = [station("a", 1, arrival=poisson(0.5), capacity=3), station("b", 0.5)]
    answer = answered_network(
        network(stations, ("a", "b", 1)), INSTANT_LIMITS.model_copy(update={"customers": 100_000})
    )
    assert (answer.bottleneck, answer.headroom, answer.max_throughput) == ("a", 2, 1)


OPEN = {"name": "a", "arrival": poisson(1)}


@pytest.mark.parametrize(
    ("model", "refusal", "cause"),
    [
        ({"stations": [{"name": "app"}], "classes": [OPEN]}, InvalidRequestError, "'a', 'app' has no service"),
        (
            {"stations": [station("app", 1)], "classes": [OPEN | {"entry": "ap"}]},
            InvalidRequestError,
            "did you mean 'app'",
        ),
        ({"stations": [station("app", 1)], "classes": [OPEN | {"population": 2}]}, InvalidRequestError, "exactly one"),
        ({"stations": [station("app", 1, arrival=poisson(1))], "classes": [OPEN]}, InvalidRequestError, "own arrival"),
        (
            {"stations": [station("app", 1)], "classes": [{"name": "a", "population": 2}]},
            InvalidRequestError,
            "'a'.*leak",
        ),
        ({"stations": [station("app", 0.6)], "classes": [OPEN, OPEN | {"name": "b"}]}, UnstableError, "'app' is 1.2"),
    ],
)
def test_a_refusal_names_its_cause(model, refusal, cause):
    with pytest.raises(refusal, match=cause):
        answered_network(model)
