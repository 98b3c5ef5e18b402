"""Histograms, percentiles, mixtures and Pareto times: what is special to each. test_laws.py checks their formulas."""

from math import inf

import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.model.test_laws import law_of, mixed
from tests.queues import erlang, exponential, spread
from waitline.model import laws
from waitline.model.errors import InvalidRequestError
from waitline.model.laws.quadrature import SummedLaw
from waitline.model.queue import Queue
from waitline.model.validation import validate


def percentiles(values, **mean):
    return {"type": "percentiles", "values": values, **mean}


def queue_of(service):
    return validate(Queue, {"arrival": exponential(1000), "service": service})


DASHBOARD = {"50": 20, "95": 90, "99": 400}


@pytest.mark.parametrize(
    ("values", "mean"),
    [
        (DASHBOARD, None),
        (DASHBOARD, 38),
        (DASHBOARD, 19),
        (DASHBOARD, 300),
        (DASHBOARD | {"0": 5, "100": 900}, 38),
        ({"99": 400}, 38),
        ({"99": 400}, 10),
        ({"50": 20}, 38),
        ({"50": 100, "99": 110}, 150),
        ({"50": 20, "90": 20, "99.9": 30_000}, None),
    ],
)
def test_a_stand_in_has_exactly_the_percentiles_and_the_mean(values, mean):
    law = law_of(percentiles(values, mean=mean))
    for name, time in values.items():
        if 0 < float(name) < 100:
            assert law.quantile(float(name) / 100) == pytest.approx(time, rel=1e-10)
    edges = np.log(
        sorted({1e-9, *np.outer(list(values.values()), [0.99, 1, 1.01]).flat, 1e3, 4e3, 6e3, 1e4, 1e5, 1e14})
    )
    area = integrate.quad(lambda u: np.exp(u) * law.tail(np.exp([u]))[0], edges[0], edges[-1], points=edges, limit=200)
    assert (law.mean, law.stop_loss(np.zeros(1))[0]) == pytest.approx((mean or area[0], area[0]), rel=1e-7)
    assert law.tail_transform(np.array([1e-18 + 0j]))[0] == pytest.approx(area[0], rel=1e-7)
    draws = law.sample(np.random.default_rng(1), 50_000)
    assert (draws > 50).mean() == pytest.approx(law.tail(np.array([50.0]))[0], abs=0.01)
    assert values.get("0", 0) <= draws.min() <= draws.max() <= values.get("100", inf)


def test_two_percentiles_make_a_lognormal_and_the_answer_says_what_it_assumes():
    queue = queue_of(percentiles({"p50": "20ms", 99: "400ms"}))
    truth = stats.lognorm(np.log(20) / stats.norm.ppf(0.99), scale=0.02)
    assert queue.system().service.mean == pytest.approx(truth.mean())
    assert f"assumed past p99, which puts p99.9 at {truth.ppf(0.999):.4g}" in queue.stand_ins()["service"]


def test_a_stand_in_inside_a_mixture_is_named():
    service = mixed([0.5, 0.5], exponential(1), spread("moments", 2, 0.5))
    assert queue_of(service).stand_ins() == {"service": "in component 1, Erlang with 4 phases"}


def test_a_mixture_stays_phase_type_or_discrete():
    series = {"type": "hypoexponential", "rates": [1, 2]}
    law = law_of(mixed(["25%", "75%"], erlang(2, 4), mixed([0.5, 0.5], series, exponential(1))))
    assert (law.symbol, law.phase_count) == ("PH", 5)
    assert laws.PhaseType(*law.as_phases()).mean == pytest.approx(0.25 * 4 + 0.375 * 1.5 + 0.375)
    constants = [{"type": "deterministic", "mean": mean} for mean in (3, 1)]
    assert isinstance(law_of(mixed([0.3, 0.7], *constants)), laws.Discrete)


def test_a_mixtures_percentile_at_a_jump_or_a_gap_is_exact():
    law = law_of(mixed([0.9, 0.1], {"type": "deterministic", "mean": 0.3}, {"type": "uniform", "low": 5, "high": 7}))
    assert [law.quantile(each) for each in (0.5, 0.9, 0.95)] == [0.3, 0.3, pytest.approx(6)]
    assert np.array(law.atoms).tolist() == [[0.3], [0.9]]


@pytest.mark.parametrize(
    ("shape", "moments"), [(1.5, [3, inf, inf]), (2, [2, inf, inf]), (2.5, [5 / 3, 5, inf]), (4, [4 / 3, 2, 4])]
)
def test_a_moment_that_does_not_exist_is_infinite(shape, moments):
    pareto = {"type": "pareto", "shape": shape, "minimum": 1}
    assert [law_of(pareto).moment(order) for order in (1, 2, 3)] == pytest.approx(moments)
    assert law_of(pareto).variance == pytest.approx(moments[1] - moments[0] ** 2)
    assert (law_of(mixed([0.5, 0.5], pareto, exponential(1))).variance == inf) == (shape <= 2)


@pytest.mark.parametrize("s", [1e-12, 1e-3, 2])
def test_a_heavy_tails_transform_is_right_near_zero(s):
    found = laws.Pareto(1.5, 1).tail_transform(np.array([s], complex))[0]
    beyond_minimum = 2 * np.exp(-s) - 2 * np.sqrt(np.pi * s) * special.erfc(np.sqrt(s))
    assert found == pytest.approx(-np.expm1(-s) / s + beyond_minimum, rel=1e-11)


def test_a_histogram_of_many_bins_has_the_transform_of_the_uniform_that_it_is():
    line = laws.Line(0.3, 0.8, 100)
    many = laws.histogram(np.linspace(1, 3, 201), np.ones(200))
    assert many.tail_transform_along(line) == pytest.approx(laws.Uniform(1, 3).tail_transform(line.points), rel=1e-9)


@pytest.mark.parametrize(
    ("service", "complaint"),
    [
        ({"type": "histogram", "edges": [0, 1, 2], "counts": [1]}, "give 2 counts"),
        ({"type": "histogram", "edges": [0, 2, 2], "counts": [1, 1]}, "edges must rise"),
        ({"type": "histogram", "edges": [0, 2], "counts": [0]}, "every count is zero"),
        ({"type": "triangular", "low": 1, "mode": 5, "high": 3}, "must lie from low"),
        ({"type": "pareto", "shape": 1, "minimum": 1}, "the mean is infinite"),
        ({"type": "pareto", "shape": 2, "minimum": 3, "maximum": 1}, "is above maximum"),
        (mixed([1], exponential(1), exponential(2)), "give 2 probabilities"),
        (mixed([1], mixed([1], mixed([1], mixed([1], exponential(1))))), "nested 3 deep"),
        (mixed([1], {"type": "exponential", "men": 1}), "service.components.0.men: unknown field; did you mean 'mean'"),
        (percentiles({"50": 20}), "give two percentiles"),
        (percentiles({"50": 20, "99": 10}), r"p99 \(10\) is below p50"),
        (percentiles({"50": 20, "50.0": 20}), "stands twice"),
        (percentiles({"median": 20, "99": 40}), "'median' is not a percentile"),
        (percentiles({"50": 0, "99": 40}), "only the percentile 0 may be zero"),
        (percentiles(DASHBOARD, mean=15), "it can be at least 17"),
        (percentiles(DASHBOARD | {"100": 500}, mean=80), "it can be at most"),
        (percentiles({"50": 1, "90": 300}), 'give the longest time as the percentile "100"'),
    ],
)
def test_what_is_no_distribution_is_refused(service, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        queue_of(service)


def test_the_longest_time_tames_a_wild_tail():
    assert law_of(percentiles({"50": 1, "90": 300, "100": 1e4})).scv < 100


@pytest.mark.parametrize("law", [laws.Pareto(1.1, 1), laws.Pareto(10, 1), laws.Pareto(0.5, 0.1, 80)])
def test_a_paretos_transform_in_closed_form_agrees_with_quadrature(law):
    points = laws.Line(0.05, 0.3, 60).points
    assert law.tail_transform(points) == pytest.approx(SummedLaw.tail_transform(law, points), rel=1e-11)
