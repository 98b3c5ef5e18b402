"""What follows the last interval: arrivals that stop, or that continue."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

from tests.timeline import exponential, intervals, timeline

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
