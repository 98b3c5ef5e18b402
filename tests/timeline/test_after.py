"""What follows the last interval: arrivals that stop, or that continue."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from tests.timeline import exponential, intervals, timeline
from waitline.analytics.transient import backlog

BACKLOG = {"queue": {"service": exponential(0.1), "servers": 5}, "start": {"in_system": 500}}
SIMULATE = {"replications": 40, "seed": 1}


def clearing_time(rate, servers, patience, start, below, room=260):
    """Solve the birth-death chain by a dense matrix exponential, for services of mean 1."""
    numbers = np.arange(room + 1)
    waiting = np.maximum(numbers - servers, 0)
    rates = np.diag(np.full(room, float(rate)), 1) + np.diag((numbers - waiting + waiting / patience)[1:], -1)
    rates -= np.diag(rates.sum(axis=1))
    return brentq(lambda time: expm(time * rates)[start] @ waiting - below, 0, 500, xtol=1e-6)


@pytest.mark.parametrize(("after", "rate"), [("closed", 0), ("continues", 2.4)])
@pytest.mark.parametrize("patience", [np.inf, 30])
def test_a_backlog_clears_when_the_markov_chain_says(after, rate, patience):
    queue = {"service": exponential(1), "patience": exponential(patience) if patience < np.inf else None}
    body = {"queue": queue, "start": {"in_system": 60}, "after": after, "cleared_below": 4}
    found = timeline(**body, intervals=intervals((1e-6, 2.4, 3)))["totals"]["cleared_at"]
    assert found == pytest.approx(clearing_time(rate, 3, patience, 60, 4), rel=1e-3)


@pytest.mark.parametrize("simulate", [None, SIMULATE])
def test_a_queue_that_only_grows_clears_only_because_arrivals_stop(simulate):
    body = BACKLOG | {"intervals": intervals((1, 70), (1, 70)), "simulate": simulate}
    closed, continued = timeline(**body), timeline(**body, after="continues")
    assert closed["totals"]["cleared_at"] == pytest.approx(2 + 540 / 50, rel=0.08)
    assert "only because arrivals stop" in closed["warnings"][-1]
    assert continued["totals"]["cleared_at"] is None
    assert "grows for ever" in continued["warnings"][-1]


def test_a_later_overload_undoes_an_earlier_clearing():
    body = BACKLOG | {"intervals": intervals((20, 1), (0.1, 70))}
    assert "only because arrivals stop" in timeline(**body)["warnings"][-1]
    assert timeline(**body, after="continues")["totals"]["cleared_at"] is None


def test_the_warning_of_a_closed_end_goes_when_its_advice_is_followed():
    body = BACKLOG | {"intervals": intervals((1, 20), (1, 20))}
    assert "assumes that nobody arrives" in timeline(**body)["warnings"][-1]
    assert timeline(**body, after="continues")["warnings"] == []
    assert timeline(**body | {"intervals": intervals((30, 20))})["warnings"] == []


def test_a_queue_that_settles_above_the_threshold_never_clears():
    body = {"queue": {"service": exponential(1)}, "intervals": intervals((0.1, 0.9)), "after": "continues"}
    assert timeline(**body, cleared_below=2)["totals"]["cleared_at"] is None
    assert timeline(**body, cleared_below=9)["totals"]["cleared_at"] == pytest.approx(0.1)


@pytest.mark.parametrize("after", ["closed", "continues"])
def test_a_simulation_follows_a_backlog_for_as_long_as_it_takes_to_clear(after):
    body = BACKLOG | {"intervals": intervals((0.01, 20)), "after": after}
    exact, bounds = timeline(**body), timeline(**body, simulate=SIMULATE)["bounds"]["cleared_at"]
    assert bounds["low"] <= exact["totals"]["cleared_at"] <= bounds["high"] < 1.5 * bounds["low"]


def test_a_long_backlog_is_cut_into_pieces_without_a_change_of_answer(monkeypatch):
    body = {"queue": {"service": exponential(1)}, "intervals": intervals((900, 3, 0), (10, 2, 3)), "after": "continues"}
    monkeypatch.setattr(backlog, "MOST_STEPS", 2000)
    in_pieces = timeline(**body)["totals"]
    monkeypatch.setattr(backlog, "_MANY_STATES", np.inf)
    whole = timeline(**body)["totals"]
    for name in "peak_in_queue", "peak_at", "cleared_at":
        assert in_pieces[name] == pytest.approx(whole[name], rel=1e-4)
    assert 900 + 2700 < in_pieces["cleared_at"] < 900 + 1.2 * 2700


def test_waits_under_lcfs_depend_on_what_follows():
    """From its steady state, M/M/1 has a mean wait of rho / (1 - rho) in any order, if arrivals go on."""
    body = {"queue": {"service": exponential(1), "discipline": "lcfs"}, "intervals": intervals((2, 0.6))}
    body |= {"start": "steady", "simulate": {"replications": 4000, "seed": 1}}
    closed, continued = timeline(**body), timeline(**body, after="continues")
    assert closed["bounds"]["mean_wait"]["high"] < 1 < continued["bounds"]["mean_wait"]["low"]
    assert continued["totals"]["mean_wait"] == pytest.approx(1.5, rel=0.15)
    assert "later arrivals affect" in closed["warnings"][-1]
    assert not any("later arrivals" in each for each in continued["warnings"])


def test_those_whom_an_endless_overload_keeps_passing_have_no_mean_wait():
    body = {"queue": {"service": exponential(1), "discipline": "lcfs"}, "intervals": intervals((20, 3))}
    answer = timeline(**body, after="continues", simulate=SIMULATE)
    assert answer["totals"]["mean_wait"] is None
    assert "later arrivals keep passing them" in answer["warnings"][0]
