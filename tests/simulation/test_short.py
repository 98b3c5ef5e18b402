"""The short simulation against exact solutions: its values are close, and its bounds hold."""

import numpy as np
import pytest

from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread, system_of
from waitline.analytics import Solved
from waitline.analytics.operation import analysis_of
from waitline.model.analysis import Options
from waitline.model.limits import Cost
from waitline.simulation import short
from waitline.simulation.short import run
from waitline.simulation.short.batches import Batches
from waitline.simulation.statistics.estimator import jackknife_weights

ASKED = {"percentiles": (95,), "answer_within": 0.1}
URGENT = {"name": "urgent", "arrival": poisson(0.3), "service": erlang(2, 1)}
ROUTINE = {"name": "routine", "arrival": poisson(0.2), "service": exponential(2)}
SOLVED_EXACTLY = [
    queue(poisson(14), spread("moments", 1, 2), servers=16),
    queue(poisson(185), exponential(1), servers=200),
    queue(poisson(50), exponential(1), servers=50, patience=exponential(0.6)),
    queue(erlang(3, 1 / 7), erlang(2, 1), servers=8, capacity=14),
    queue(deterministic(0.3), exponential(1), servers=4),
    queue(exponential(12), erlang(2, 1), servers=2, population=20),
    queue(poisson(0.3), erlang(2, 1), arrival_batch={"sizes": [1, 3], "probabilities": [0.5, 0.5]}),
    {"classes": [URGENT, ROUTINE], "discipline": "priority"},
]


def shortly(model, most=300_000, **asked):
    system, options = system_of(model), Options(**asked)
    return analysis_of(system, options, Solved(short.SOLVER, short.solve(system, options, most), Cost()))


def flat(answer):
    classes = (answer.classes or {}).items()
    return dict(answer.metrics) | {
        f"classes.{name}.{metric}": value for name, each in classes for metric, value in each
    }


def test_bounds_hold_about_19_times_in_20(monkeypatch):
    held = []
    for model in SOLVED_EXACTLY:
        exact = analyzed(model, **ASKED)
        assert exact.method.accuracy == "exact", model
        for seed in range(3):
            monkeypatch.setattr(run, "SEED", seed)
            answer, truth = shortly(model, **ASKED), flat(exact)
            held += [
                each.low - 1e-9 <= truth[name] <= each.high + 1e-9
                for name, each in answer.bounds.items()
                if truth[name] is not None
            ]
            assert answer.metrics.p_wait == pytest.approx(exact.metrics.p_wait, rel=0.05)
            assert answer.bounds["mean_wait"].high < 1.6 * exact.metrics.mean_wait
    assert np.mean(held) > 0.92


def test_controls_narrow_the_bounds_severalfold(monkeypatch):
    def width():
        bounds = shortly(queue(poisson(45), spread("lognormal", 1, 1), servers=50)).bounds["p_wait"]
        return bounds.high - bounds.low

    controlled = width()
    monkeypatch.setattr(Batches, "controlled", property(lambda batches: jackknife_weights(batches.members)))
    assert controlled < width() / 3


def test_a_control_that_hardly_varies_is_not_used():
    """Hardly any service is shorter than a cut-off here. 0.1782 is from a plain simulation of 80 million customers."""
    answer = shortly(queue(deterministic(1 / 9), spread("lognormal", 1, 0.2), servers=10))
    assert answer.metrics.p_wait == pytest.approx(0.1782, rel=0.02)


def test_what_was_never_seen_has_an_upper_bound_and_what_cannot_happen_has_none():
    model = queue(poisson(5), exponential(1), servers=25, capacity=40)
    answer, exact = shortly(model), analyzed(model).metrics
    assert answer.metrics.p_wait == 0
    assert 0 < exact.mean_wait < answer.bounds["mean_wait"].high < 1e-3
    assert answer.bounds["p_block"].high > 0
    assert answer.bounds["p_abandon"].high == 0


def test_curves():
    model, asked = queue(poisson(3), erlang(2, 1), servers=4), {"times": (2.0, 0.0, 0.5), "max_n": 6}
    found, exact = shortly(model, **asked).distributions, analyzed(model, **asked).distributions
    for name in "wait_tail", "sojourn_tail", "in_system", "in_system_at_arrival":
        assert getattr(found, name) == pytest.approx(getattr(exact, name), abs=0.004)
