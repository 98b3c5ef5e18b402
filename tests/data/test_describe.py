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
