"""Each family's formulas against SciPy's distributions and plain numerical integration."""

from itertools import pairwise

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, linalg, special, stats

from tests.queues import erlang, exponential, spread
from waitline.model import laws
from waitline.model.distributions import Distribution


def law_of(distribution):
    return TypeAdapter(Distribution).validate_python(distribution).law()


def phase_type_tail(initial, generator):
    return lambda t: (np.array(initial) @ linalg.expm(np.array(generator, float) * t)).sum()


def mixed(probabilities, *components):
    return {"type": "mixture", "probabilities": probabilities, "components": list(components)}


def joined_on_lognormal_paper(probabilities, times):
    scores, logs = special.ndtri(probabilities), np.log(times)
    rise = 50 * (scores[-1] - scores[0]) / (logs[-1] - logs[0])
    paper = [logs[0] - 50, *logs, logs[-1] + 50], [scores[0] - rise, *scores, scores[-1] + rise]
    return lambda t: special.ndtr(-np.interp(np.log(max(t, 1e-300)), *paper))


CYCLIC = {"initial": [0.3, 0.7], "generator": [[-3, 1], [0.5, -2]]}
WITH_TAILS = {
    "exponential": (exponential(2), stats.expon(scale=2).sf),
    "erlang": (erlang(5, 2), stats.gamma(5, scale=0.4).sf),
    "gamma": (spread("gamma", 2, 2), stats.gamma(0.25, scale=8).sf),
    "lognormal": (spread("lognormal", 2, 0.75), stats.lognorm(np.sqrt(np.log(1.5625)), scale=1.6).sf),
    "weibull": (spread("weibull", 2, np.sqrt(5)), stats.weibull_min(0.5, scale=1).sf),
    "narrow weibull": (
        spread("weibull", stats.weibull_min(12).mean(), stats.weibull_min(12).std() / stats.weibull_min(12).mean()),
        stats.weibull_min(12).sf,
    ),
    "uniform": ({"type": "uniform", "low": 0.5, "high": 2}, stats.uniform(0.5, 1.5).sf),
    "hypoexponential": ({"type": "hypoexponential", "rates": [1, 2]}, lambda t: 2 * np.exp(-t) - np.exp(-2 * t)),
    "hyperexponential": (
        {"type": "hyperexponential", "probabilities": [0.8, 0.2], "rates": [2, 0.5]},
        lambda t: 0.8 * np.exp(-2 * t) + 0.2 * np.exp(-t / 2),
    ),
    "coxian": (
        {"type": "coxian", "rates": [4, 1], "continue_probabilities": [0.5]},
        phase_type_tail([1, 0], [[-4, 2], [0, -1]]),
    ),
    "phase_type": ({"type": "phase_type", **CYCLIC}, phase_type_tail(**CYCLIC)),
    "empirical": ({"type": "empirical", "samples": [2, 0, 0.5, 2]}, lambda t: 0.25 * (t < 0.5) + 0.5 * (t < 2)),
    "deterministic": ({"type": "deterministic", "mean": 2}, lambda t: float(t < 2)),
    "histogram": (
        {"type": "histogram", "edges": [0, 0.5, 1, 2, 5], "counts": [2, 0, 5, 1]},
        lambda t: np.interp(t, [0, 0.5, 1, 2, 5], [1, 0.75, 0.75, 0.125, 0]),
    ),
    "triangular": ({"type": "triangular", "low": 0.5, "mode": 1, "high": 5}, stats.triang(1 / 9, 0.5, 4.5).sf),
    "falling triangular": ({"type": "triangular", "low": 0, "mode": 0, "high": 2}, lambda t: max(1 - t / 2, 0) ** 2),
    "pareto": ({"type": "pareto", "shape": 6.5, "minimum": 1}, lambda t: max(t, 1) ** -6.5),
    "bounded pareto": (
        {"type": "pareto", "shape": 1, "minimum": 0.5, "maximum": 20},
        lambda t: (1 / min(max(t, 0.5), 20) - 1 / 20) / (2 - 1 / 20),
    ),
    "percentiles": (
        {"type": "percentiles", "values": {"50": 1, "80": 2, "99": 5}},
        joined_on_lognormal_paper([0.5, 0.8, 0.99], [1, 2, 5]),
    ),
    "mixture": (
        mixed([0.4, 0.6], {"type": "deterministic", "mean": 0.5}, exponential(2)),
        lambda t: 0.4 * (t < 0.5) + 0.6 * np.exp(-t / 2),
    ),
    "discrete mixture": (
        mixed([0.2, 0.8], {"type": "deterministic", "mean": 2}, {"type": "empirical", "samples": [0.5, 2, 5, 5]}),
        lambda t: 0.2 * (t < 0.5) + 0.4 * (t < 2) + 0.4 * (t < 5),
    ),
    "phase-type mixture": (
        mixed([0.5, 0.5], exponential(2), {"type": "hypoexponential", "rates": [1, 2]}),
        lambda t: np.exp(-t / 2) / 2 + np.exp(-t) - np.exp(-2 * t) / 2,
    ),
}
every_family = pytest.mark.parametrize(("distribution", "tail"), WITH_TAILS.values(), ids=WITH_TAILS)


def integral(function, start=0.0):
    edges = [start, *(edge for edge in (0.5, 1, 2, 5, 20, 100, 1000, 10_000) if edge > start)]
    return sum(integrate.quad(function, a, b, epsabs=1e-14, epsrel=1e-12, limit=300)[0] for a, b in pairwise(edges))


@every_family
def test_moments_and_curves(distribution, tail):
    law, times = law_of(distribution), np.array([0, 0.3, 0.9, 1.7, 6])
    for order in 1, 2, 3:
        assert law.moment(order) == pytest.approx(integral(lambda t, n=order: n * t ** (n - 1) * tail(t)), rel=1e-9)
    assert law.variance == pytest.approx(integral(lambda t: 2 * t * tail(t)) - integral(tail) ** 2, abs=1e-9)
    assert law.tail(times) == pytest.approx([tail(t) for t in times], abs=1e-12)
    assert law.cdf(times) == pytest.approx([1 - tail(t) for t in times], abs=1e-12)
    assert law.stop_loss(times) == pytest.approx([integral(tail, t) for t in times], abs=1e-10)
    assert law.scaled(3).tail(3 * times) == pytest.approx([tail(t) for t in times], abs=1e-12)


@every_family
def test_quantile_is_where_the_tail_crosses(distribution, tail):
    for probability in 0.3, 0.6, 0.999:
        time = law_of(distribution).quantile(probability)
        assert tail(time * (1 + 1e-9)) <= 1 - probability <= tail(time * (1 - 1e-9))


@every_family
def test_tail_transform(distribution, tail):
    points = np.array([1e-9, 0.4, 0.7 + 9j])
    real = [integral(lambda t, s=s: (np.exp(-s * t) * tail(t)).real) for s in points]
    imaginary = [integral(lambda t, s=s: (np.exp(-s * t) * tail(t)).imag) for s in points]
    found = [law_of(distribution).tail_transform(np.array([point]))[0] for point in points]
    assert found == pytest.approx(np.array(real) + 1j * np.array(imaginary), rel=1e-9)
    assert law_of(distribution).transform(points[1:]) == pytest.approx(1 - points[1:] * found[1:], abs=1e-12)
    assert law_of(distribution).tail_transform_along(laws.Line(0.7, 3, 4))[3] == pytest.approx(found[2], rel=1e-9)


@every_family
def test_poisson_counts(distribution, tail):
    more_than = [integral(lambda t, k=k: 1.5 * stats.poisson.pmf(k, 1.5 * t) * tail(t)) for k in range(4)]
    assert law_of(distribution).poisson_counts(1.5, 4) == pytest.approx(-np.diff([1, *more_than, 0]), abs=1e-11)


@every_family
def test_samples_follow_the_tail(distribution, tail):
    draws = law_of(distribution).sample(np.random.default_rng(1), 100_000)
    for time in 0.3, 0.9, 1.7:
        assert (draws > time).mean() == pytest.approx(tail(time), abs=0.007)  # Over four standard errors.


@pytest.mark.parametrize("scv", [1e-4, 0.013, 0.3, 0.5, 0.99, 1, 1.01, 7, 1e6])
def test_two_moments_are_matched(scv):
    law = laws.match_two_moments(3, scv)
    assert (law.mean, law.scv) == pytest.approx((3, scv), rel=1e-10)
    if law.phase_count < 100:
        as_chain = laws.PhaseType(*law.as_phases())
        assert (as_chain.mean, as_chain.scv) == pytest.approx((3, scv), rel=1e-10)


def test_a_stiff_phase_type_keeps_its_slow_phase():
    law = law_of({"type": "hypoexponential", "rates": [1e9, 1e-3]})
    assert law.tail(np.array([2000.0]))[0] == pytest.approx(np.exp(-2), rel=1e-10)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        (spread("gamma", 2, 0.5), laws.Erlang(2, 4)),
        (spread("moments", 2, 1 / np.sqrt(3)), laws.Erlang(2, 3)),
        (spread("weibull", 2, 1), laws.Exponential(2)),
        (spread("lognormal", 2, 0), laws.Deterministic(2)),
        ({"type": "erlang", "phases": 3, "phase_rate": 1}, laws.Erlang(3, 3)),
        ({"type": "hypoexponential", "rates": [2, 2]}, laws.Erlang(1, 2)),
        ({"type": "hyperexponential", "probabilities": [1, 0], "rates": [2, 9]}, laws.Exponential(0.5)),
        ({"type": "coxian", "rates": [2, 9], "continue_probabilities": [0]}, laws.Exponential(0.5)),
        ({"type": "empirical", "samples": [2, 2]}, laws.Deterministic(2)),
    ],
)
def test_special_cases_are_recognised(distribution, law):
    assert law_of(distribution) == law
