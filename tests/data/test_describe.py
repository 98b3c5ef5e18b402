from math import factorial

import numpy as np
import pytest
from scipy import stats

from tests.queues import deterministic, erlang, spread
from waitline import data
from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate


def described(distribution, **options):
    return data.describe(validate(data.DescribeRequest, {"distribution": distribution, **options}), JOB_LIMITS)


def moments_of(form):
    visits = np.linalg.inv(-np.array(form.generator))
    return [factorial(k) * (form.initial @ np.linalg.matrix_power(visits, k)).sum() for k in (1, 2, 3)]


@pytest.mark.parametrize(
    ("distribution", "peer", "match"),
    [
        (erlang(3, 6), stats.gamma(3, scale=2), "exact"),
        (spread("gamma", 1, 2), stats.gamma(0.25, scale=4), "three_moments"),
        (spread("lognormal", 1.25**0.5, 0.5), stats.lognorm(np.log(1.25) ** 0.5), "three_moments"),
        ({"type": "uniform", "low": 0.5, "high": 4}, stats.uniform(0.5, 3.5), "three_moments"),
    ],
)
def test_moments_curves_and_phases_agree_with_scipy(distribution, peer, match):
    answer = described(distribution, times=[1, 3], percentiles=[50, 99.9])
    assert (answer.mean, answer.variance, answer.skewness) == pytest.approx(peer.stats("mvs"))
    assert [*answer.pdf, *answer.cdf] == pytest.approx([*peer.pdf([1, 3]), *peer.cdf([1, 3])])
    assert answer.percentiles == pytest.approx({"50": peer.ppf(0.5), "99.9": peer.ppf(0.999)})
    assert answer.phase_type.match == match
    assert moments_of(answer.phase_type) == pytest.approx([peer.moment(k) for k in (1, 2, 3)])


def test_where_three_moments_cannot_be_matched_two_are():
    form = described({"type": "empirical", "samples": [0, 2]}).phase_type
    assert (form.match, moments_of(form)[:2]) == ("two_moments", pytest.approx([1, 2]))


def test_what_does_not_exist_is_null_with_a_warning():
    constant = described(deterministic(2), times=[1, 2])
    assert (constant.pdf, constant.cdf, constant.skewness, constant.phase_type.match) == (
        [None] * 2,
        [0, 1],
        None,
        "mean",
    )
    assert len(constant.warnings) == 2
    assert described(erlang(10**6, 1)).phase_type.generator is None


def test_an_infinite_moment_is_null_with_a_warning():
    wild, tamer = (described({"type": "pareto", "shape": shape, "minimum": 1}) for shape in (1.5, 2.5))
    assert (wild.mean, wild.variance, wild.std, wild.scv, wild.skewness) == (3, None, None, None, None)
    assert [warning[:24] for warning in wild.warnings] == ["The variance is infinite"]
    assert (tamer.scv, tamer.skewness, tamer.phase_type.match) == (pytest.approx(0.8), None, "two_moments")
    assert tamer.warnings == ("The third moment is infinite, so the skewness is null.",)


def test_a_two_state_process_has_the_dispersion_of_its_closed_form():
    mmpp = {"type": "mmpp", "rates": [0.3, 1.6], "generator": [[-0.05, 0.05], [0.2, -0.2]]}
    answer = described(mmpp)
    limit = 1 + 2 * 0.8 * 0.2 * 1.3**2 / 0.25 / 0.56
    assert (answer.rate, answer.index_of_dispersion_limit) == pytest.approx((0.56, limit))
    assert (answer.time_scales[0], answer.time_scales[-1]) == (0.01, 10_000)
    for each in answer, described(mmpp, times=[1e-9, 3, 1e18]):
        spans = 0.25 * np.array(each.time_scales)
        assert each.index_of_dispersion == pytest.approx(1 + (limit - 1) * (1 + np.expm1(-spans) / spans), rel=1e-10)


def test_a_process_has_the_dispersion_that_its_correlations_add_up_to():
    d0, d1 = [[-9, 1, 0], [0.5, -2, 0.2], [0, 1, -4]], [[7, 1, 0], [0, 1, 0.3], [1, 0, 2]]
    answer = described({"type": "map", "d0": d0, "d1": d1}, lags=200)
    assert answer.index_of_dispersion_limit == pytest.approx(answer.scv * (1 + 2 * sum(answer.autocorrelation)))
    renewal = described({"type": "map", "d0": [[-1, 1], [0, -1]], "d1": [[0, 0], [1, 0]]}, lags=2)
    assert (renewal.scv, renewal.index_of_dispersion_limit, renewal.autocorrelation) == (0.5, 0.5, [0, 0])
    assert set(described({"type": "map", "d0": [[-2]], "d1": [[2]]}).index_of_dispersion) == {1}
