"""Many servers, finite room, batches and patience, against chains written out in full and against identities."""

import mpmath
import numpy as np
import pytest

from tests.analytics.brute_force import erlang_queue, mean, steady_state
from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread
from waitline.analytics.exact import gmc, ph_ph_c


def assert_metrics(answer, expected):
    assert answer.method.accuracy == "exact"
    assert {name: answer.metrics.get(name) for name in expected} == pytest.approx(expected, rel=1e-8, abs=1e-11)


@pytest.mark.parametrize(
    ("k", "phases", "servers", "capacity", "load", "batch"),
    [
        (2, 2, 1, 2, 0.8, 1),
        (3, 2, 3, 7, 1.0, 1),
        (1, 3, 4, 9, 1.7, 1),
        (4, 4, 2, 2, 0.9, 1),
        (2, 2, 2, 8, 0.9, 3),
        (25, 25, 1, 50, 0.99, 1),
    ],
)
def test_finite_erlang_queues_agree_with_the_whole_chain(k, phases, servers, capacity, load, batch):
    rate = load * servers / batch
    model = queue(erlang(k, 1 / rate), erlang(phases, 1), servers=servers, capacity=capacity)
    answer = analyzed(model | {"arrival_batch": {"sizes": [batch], "probabilities": [1]}})
    assert_metrics(answer, erlang_queue(k, rate, phases, 1, servers, capacity, batch))


@pytest.mark.parametrize(("k", "phases", "servers", "room"), [(2, 3, 4, 80), (4, 3, 7, 25)])
def test_unlimited_room_agrees_with_a_chain_cut_off_far_out(k, phases, servers, room):
    expected = erlang_queue(k, 0.6 * servers, phases, 1, servers, servers + room)
    assert_metrics(analyzed(queue(erlang(k, 1 / (0.6 * servers)), erlang(phases, 1), servers=servers)), expected)


def test_the_ten_states_of_e2_e2_1_2_balance():
    working = analyzed(queue(erlang(2, 1), erlang(2, 0.8), capacity=2), explain=True).explanation
    net = np.zeros(10)
    for move in working.transitions:
        flow = working.states[move.source].probability * move.rate
        net[move.source] -= flow
        net[move.to] += flow
    assert (len(working.states), sum(state.probability for state in working.states)) == (10, pytest.approx(1))
    assert net == pytest.approx(0, abs=1e-12)


def test_general_arrivals_at_many_servers_agree_with_the_phase_chain():
    model, options = queue(erlang(3, 0.25), exponential(1.5), servers=7), {"percentiles": [95]}
    ours, theirs = analyzed(model, gmc.SOLVER, **options), analyzed(model, ph_ph_c.SOLVER, **options)
    assert_metrics(ours, theirs.metrics.model_dump(exclude={"p_empty", "service_level"}))


def test_erlang_b_and_c_at_100_000_servers():
    blocked, servers, offered = mpmath.mpf(1), 100_000, 99_700
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    loss = queue(poisson(offered), spread("lognormal", 1, 2), servers=servers, capacity=servers)
    assert_metrics(analyzed(loss), {"p_block": float(blocked)})
    delayed = servers * blocked / (servers - offered * (1 - blocked))
    assert_metrics(analyzed(queue(poisson(offered), exponential(1), servers=servers)), {"p_wait": float(delayed)})


def test_erlang_a_at_100_000_servers_with_patience_as_long_as_a_service_holds_a_poisson_number():
    answer = analyzed(queue(poisson(100_100), exponential(1), servers=100_000, patience=exponential(1)))
    at_least_full = mpmath.gammainc(100_000, 100_100, mpmath.inf, regularized=True)
    assert_metrics(answer, {"mean_in_system": 100_100, "p_wait": float(1 - at_least_full)})


def test_batches_of_k_are_the_phases_of_an_erlang_service():
    in_batches = queue(poisson(0.3), exponential(1), arrival_batch={"sizes": [3], "probabilities": [1]})
    phases = analyzed(queue(poisson(0.3), erlang(3, 3)), explain=True, max_n=30).explanation.phases_in_system
    assert analyzed(in_batches, max_n=30).distributions.in_system == pytest.approx(phases, rel=1e-8)


def test_service_in_batches_of_k_is_the_phases_of_erlang_arrivals():
    in_batches = queue(poisson(2.4), exponential(1), service_batch={"min": 3, "max": 3})
    customers = np.reshape(analyzed(in_batches, max_n=29).distributions.in_system, (10, 3)).sum(axis=1)
    assert customers == pytest.approx(analyzed(queue(erlang(3, 1.25), exponential(1)), max_n=9).distributions.in_system)


def test_fixed_services_at_many_servers_wait_as_every_cth_customer_does_at_one():
    """Spitzer's identity for E5/D/1."""
    late = lambda n: mpmath.quad(lambda t: mpmath.gammainc(5 * n, 0, 3 * t, regularized=True), [0, n])  # noqa: E731
    expected = float(sum(late(n) / n for n in range(1, 45)))
    assert_metrics(analyzed(queue(poisson(3), deterministic(1), servers=5)), {"mean_wait": expected})


TWO_CLASSES = [
    {"name": name, "arrival": poisson(rate), "service": exponential(1)} for name, rate in [("a", 0.5), ("b", 0.6)]
]


@pytest.mark.parametrize("preempts", [False, True])
def test_priorities_at_many_servers_agree_with_the_whole_chain(preempts):
    def moves(state):
        """Servers busy, and each class waiting; or under preemption, each class inside."""
        busy, high, low = state
        room = high + low < 60
        if preempts:
            yield from [((0, high + 1, low), 0.5), ((0, high, low + 1), 0.6)] * room
            yield from [((0, high - 1, low), min(high, 2))] * (high > 0)
            yield from [((0, high, low - 1), min(low, 2 - high))] * (low > 0 and high < 2)
        elif busy < 2:
            yield from [((busy + 1, 0, 0), 1.1), *[((busy - 1, 0, 0), busy)] * busy]
        else:
            yield from [((2, high + 1, low), 0.5), ((2, high, low + 1), 0.6)] * room
            yield (2, high - 1, low) if high else (2, 0, low - 1) if low else (1, 0, 0), 2

    chances = steady_state((0, 0, 0), moves)
    expected = [mean(chances, lambda s, i=i: s[i]) / rate - preempts for i, rate in [(1, 0.5), (2, 0.6)]]
    model = {"classes": TWO_CLASSES, "servers": 2, "discipline": "preemptive_priority" if preempts else "priority"}
    assert [each.mean_wait for each in analyzed(model).classes.values()] == pytest.approx(expected, rel=1e-8)


def test_under_preemption_the_service_level_counts_the_first_start():
    """The low class starts at once just when it finds the system empty."""
    classes = [each | {"service": exponential(0.5)} for each in TWO_CLASSES]
    answer = analyzed({"classes": classes, "discipline": "preemptive_priority"}, answer_within=0)
    assert [each.service_level for each in answer.classes.values()] == pytest.approx([0.75, 0.45])
    assert answer.metrics.service_level == pytest.approx((0.5 * 0.75 + 0.6 * 0.45) / 1.1)


def test_under_sharing_everybody_who_is_admitted_starts_at_once():
    model = queue(poisson(1), spread("lognormal", 1, 2), capacity=3, discipline="processor_sharing")
    assert_metrics(analyzed(model, answer_within=0), {"p_block": 0.25, "service_level": 0.75, "mean_in_system": 1.5})
