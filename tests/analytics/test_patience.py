"""M/M/c+G, against the birth-death chain, a chain of every waiting customer's phase, and a timeout's closed form."""

from itertools import product

import mpmath
import numpy as np
import pytest

from tests.analytics.sums_in_time import gauss
from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread
from waitline.analytics.exact import mmc_patience, mmck


def solved(load, servers, patience, fields=None, **options):
    model = queue(poisson(load), exponential(1), servers=servers, patience=patience, **fields or {})
    return analyzed(model, mmc_patience.SOLVER, **options)


@pytest.mark.parametrize(
    ("load", "servers", "patience", "fields"),
    [
        (0.5, 1, 0.1, {}),
        (1e-6, 2, 1, {}),
        (1.6, 2, 1e9, {}),
        (40, 1, 3, {}),
        (1e4, 3, 0.01, {}),
        (1010, 1000, 2, {}),
        (99_900, 100_000, 0.5, {}),
        (12, 10, 2, {"capacity": 11}),
        (1e5, 10, 2, {"capacity": 25}),
        (600, 500, 50, {"capacity": 2500}),
        (0.3, 3, 1.5, {"population": 12}),
        (0.3, 3, 1.5, {"population": 4}),
        (50, 3, 1.5, {"population": 40, "capacity": 9}),
        (0.02, 100, 4, {"population": 6000, "capacity": 160}),
    ],
)
def test_exponential_patience_agrees_with_the_chain(load, servers, patience, fields):
    options = {"percentiles": [50, 99.9], "times": [0, 0.01, 0.7, 9], "answer_within": 0.02}
    options["max_n"] = min(servers + 2100, 10_000)
    ours = solved(load, servers, exponential(patience), fields, **options)
    model = queue(poisson(load), exponential(1), servers=servers, patience=exponential(patience), **fields)
    chain = analyzed(model, mmck.SOLVER, **options)
    assert ours.metrics.model_dump() == pytest.approx(chain.metrics.model_dump(), rel=1e-8, abs=1e-25)
    for name, curve in chain.distributions.model_dump().items():
        np.testing.assert_allclose(getattr(ours.distributions, name), curve, rtol=1e-8, atol=1e-14, err_msg=name)


@pytest.mark.parametrize("population", [None, 8])
def test_finite_room_against_a_chain_of_each_customers_phase(population):
    servers, room, load, phase_rate = 2, 3, 0.6 if population else 3.0, 2 / 0.8
    lines = [line for length in range(room + 1) for line in product((0, 1), repeat=length)]
    states = [(busy, ()) for busy in range(servers)] + [(servers, line) for line in lines]
    inside = np.array([busy + len(line) for busy, line in states])
    arriving = load * (population - inside if population else np.ones(inside.size))
    rates = np.zeros((len(states), len(states)))
    for row, (busy, line) in enumerate(states):
        moves = [((busy + 1, ()) if busy < servers else (busy, (*line, 0)), arriving[row])]
        moves.append(((busy, line[1:]) if line else (busy - 1, ()), busy))
        moves += [((busy, line[:i] + (1,) * (1 - phase) + line[i + 1 :]), phase_rate) for i, phase in enumerate(line)]
        for target, rate in moves:
            if target in states:
                rates[row, states.index(target)] += rate
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(states))])
    shares = np.linalg.lstsq(balance, np.eye(len(states) + 1)[-1])[0]
    fields = {"capacity": servers + room} | ({"population": population} if population else {})
    answer = solved(load, servers, erlang(2, 0.8), fields, max_n=servers + room)
    assert answer.distributions.in_system == pytest.approx(np.bincount(inside, shares), rel=1e-9)
    giving_up = phase_rate * shares @ [sum(line) for _, line in states]
    assert answer.metrics.p_abandon == pytest.approx(giving_up / (shares @ arriving), rel=1e-9)
    assert answer.metrics.mean_in_queue == pytest.approx(shares @ np.maximum(inside - servers, 0), rel=1e-9)


@pytest.mark.parametrize(("load", "servers", "timeout"), [(9, 10, 2), (510, 500, 0.4), (130_000, 100_000, 10)])
def test_a_timeout_against_its_closed_form(load, servers, timeout):
    """Up to the timeout, the density of the offered wait is one exponential, and past it another."""
    with mpmath.workdps(40):
        term = idle = mpmath.mpf(1)
        for count in range(servers - 1, max(servers - 1000, 0), -1):
            idle += (term := term * count / load)
        growth = mpmath.mpf(load - servers)
        leaving = load * mpmath.exp(growth * timeout) / servers
        served = [load * (-growth) ** -k * mpmath.gammainc(k, 0, -growth * timeout).real for k in (1, 2, 3)]
        whole = idle + served[0] + leaving
        mean, second = ((served[k] + timeout**k * leaving) / whole for k in (1, 2))
        expected = [float(x) for x in (1 - idle / whole, leaving / whole, mean, second - mean**2)]
    metrics = solved(load, servers, deterministic(timeout), percentiles=[99.9]).metrics
    assert [metrics.p_wait, metrics.p_abandon, metrics.mean_wait, metrics.var_wait] == pytest.approx(
        expected, rel=1e-8, abs=0
    )
    assert metrics.get("wait_p99.9") == timeout


def test_one_server_with_a_very_long_line_has_its_sojourn():
    model = queue(poisson(2), exponential(1), patience=exponential(1000))
    times, weights = gauss(np.linspace(0, 1000, 41))
    answer = analyzed(model, mmck.SOLVER, times=times.tolist())
    assert weights @ answer.distributions.sojourn_tail == pytest.approx(answer.metrics.mean_sojourn, rel=1e-7)


PATIENCES = {
    "pareto": {"type": "pareto", "shape": 1.2, "minimum": 0.1},
    "histogram": {"type": "histogram", "edges": [0, 0.1, 0.15, 2], "counts": [1, 5, 2]},
    "a timeout or sooner": {
        "type": "mixture",
        "probabilities": [0.7, 0.3],
        "components": [deterministic(0.5), exponential(0.2)],
    },
    "weibull": spread("weibull", 0.6, 3),
    "gamma": spread("gamma", 0.6, 5),
    "lognormal": spread("lognormal", 0.6, 4),
    "nearly fixed": spread("lognormal", 0.3, 1e-4),
    "uniform": {"type": "uniform", "low": 0.1, "high": 0.7},
    "some never wait": {"type": "empirical", "samples": [0, 0.1, 0.1, 2]},
    "many samples": {"type": "empirical", "samples": np.random.default_rng(1).exponential(0.5, 3000).tolist()},
    "coxian": {"type": "coxian", "rates": [20, 0.8], "continue_probabilities": [0.4]},
}


@pytest.mark.parametrize("patience", PATIENCES.values(), ids=PATIENCES)
@pytest.mark.parametrize("fields", [{}, {"capacity": 30}], ids=["unlimited", "finite"])
def test_the_numbers_inside_match_the_flows_and_the_waits(patience, fields):
    answer = solved(24, 20, patience, fields, max_n=200)
    metrics, shares, inside = answer.metrics, np.array(answer.distributions.in_system), np.arange(201)
    assert shares.sum() == pytest.approx(1, rel=1e-9)
    assert shares @ np.minimum(inside, 20) == pytest.approx(24 * (1 - metrics.p_block - metrics.p_abandon), rel=1e-9)
    assert shares @ np.maximum(inside - 20, 0) == pytest.approx(
        24 * (1 - metrics.p_block) * metrics.mean_wait, rel=1e-9
    )
