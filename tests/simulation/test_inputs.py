"""The streams that kernels are fed."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from tests.queues import deterministic, poisson, queue, spread, system_of
from tests.simulation.simulated import assert_near, simulated
from waitline.simulation.inversion import fast_sample, invert, quantile_table

SHARES = np.array([1e-9, 1e-3, 0.1234, 0.4999, 0.5, 0.77, 0.999, 1 - 1e-9])


@pytest.mark.parametrize(
    ("family", "cv", "same"),
    [
        ("gamma", 0.5, stats.gamma(4, scale=0.5)),
        ("gamma", 4, stats.gamma(1 / 16, scale=32)),
        ("lognormal", 2, stats.lognorm(np.log(5) ** 0.5, scale=2 / 5**0.5)),
        ("weibull", 5**0.5, stats.weibull_min(0.5)),
    ],
)
def test_a_table_has_the_quantiles_of_its_distribution(family, cv, same):
    found = SHARES.copy()
    invert(quantile_table(system_of(queue(poisson(1), spread(family, 2, cv))).service), found)
    np.testing.assert_allclose(found, same.ppf(SHARES), rtol=1e-5, atol=1e-7)


def test_a_tail_too_heavy_for_a_table_gets_none():
    assert quantile_table(system_of(queue(poisson(1), spread("lognormal", 1, 20))).service) is None


@pytest.mark.parametrize(
    "service", [spread("moments", 1, 2), {"type": "percentiles", "values": {"50": 1, "90": 2, "99": 5}}]
)
def test_a_mixture_is_drawn_from_its_distribution_in_no_order(service):
    law = system_of(queue(poisson(1), service)).service
    draws = fast_sample(law)(np.random.default_rng(1), 40_000)
    for part in draws[:2000], draws[-2000:], draws:
        assert stats.kstest(part, law.cdf).pvalue > 0.01
    assert abs(stats.spearmanr(draws[1:], draws[:-1]).statistic) < 0.02


def test_bursts_keep_their_length_on_a_clock_that_counts_in_steps():
    """With infinite servers and fixed service, P(empty) is that of no arrival in one service time."""
    rates, generator = np.array([0.2, 3]), np.array([[-0.3, 0.3], [0.6, -0.6]])
    arrival = {"type": "mmpp", "rates": rates.tolist(), "generator": generator.tolist()}
    metrics = simulated(queue(arrival, deterministic(4), servers="infinite"), customers=400_000).metrics
    assert_near(metrics.p_empty, np.array([2, 1]) / 3 @ expm(4 * (generator - np.diag(rates))).sum(axis=1), 0.05)
