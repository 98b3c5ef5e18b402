import numpy as np
import pytest
from scipy import stats

from tests.queues import analyzed, poisson, queue
from waitline import data
from waitline.model.errors import InvalidRequestError
from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate

SIZE = 20_000


def fitted(samples, **options):
    return data.fit(validate(data.FitRequest, {"samples": np.asarray(samples).tolist(), **options}), JOB_LIMITS)


def one_of(random, share, first, second):
    return np.where(random.random(SIZE) < share, first, second)


DRAWS = {
    "exponential": (lambda r: r.exponential(2, SIZE), 2, 1),
    "erlang": (lambda r: r.gamma(4, 0.5, SIZE), 2, 1 / 4),
    "gamma": (lambda r: r.gamma(2.5, 2, SIZE), 5, 1 / 2.5),
    "lognormal": (lambda r: r.lognormal(0, 0.8, SIZE), np.exp(0.32), np.expm1(0.64)),
    "weibull": (lambda r: r.weibull(2, SIZE), np.sqrt(np.pi) / 2, 4 / np.pi - 1),
    "uniform": (lambda r: r.uniform(1, 3, SIZE), 2, 1 / 12),
    "hyperexponential": (lambda r: r.exponential(one_of(r, 0.8, 1, 6)), 2, 3),
    "phase_type": (lambda r: one_of(r, 0.5, r.gamma(4, 0.25, SIZE), r.gamma(9, 1, SIZE)), 5, 45.625 / 25 - 1),
}


@pytest.mark.parametrize("family", DRAWS)
def test_each_family_is_recovered_and_every_fit_goes_into_analyze(family):
    draw, mean, scv = DRAWS[family]
    answer = fitted(draw(np.random.default_rng(3)))
    best = answer.fits[0]
    assert (best.family, best.mean, best.scv) == (family, pytest.approx(mean, rel=0.03), pytest.approx(scv, rel=0.08))
    assert answer.warnings == ()
    for fit in answer.model_dump(mode="json")["fits"]:
        wait = analyzed(queue(poisson(0.5 / fit["mean"]), fit["distribution"])).metrics.mean_wait
        assert wait == pytest.approx(fit["mean"] * (1 + fit["scv"]) / 2)  # Pollaczek and Khinchine, at load 0.5.


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("exponential", stats.expon),
        ("gamma", stats.gamma),
        ("lognormal", stats.lognorm),
        ("weibull", stats.weibull_min),
    ],
)
def test_the_likelihood_and_the_distance_are_scipys(family, peer):
    samples = np.random.default_rng(1).gamma(1.7, 3, 500)
    (fit,), theirs = fitted(samples, families=[family]).fits, peer(*peer.fit(samples, floc=0))
    assert fit.log_likelihood == pytest.approx(theirs.logpdf(samples).sum(), abs=1e-4)
    assert fit.ks == pytest.approx(stats.kstest(samples, theirs.cdf).statistic, abs=1e-4)
    assert fit.aic == pytest.approx(2 * fit.parameters - 2 * fit.log_likelihood)


def test_an_outlier_counts_in_full_where_its_density_underflows():
    samples = np.append(np.random.default_rng(1).random(2000), 1e6)
    (fit,) = fitted(samples, families=["exponential"]).fits
    assert fit.log_likelihood == pytest.approx(-samples.size * (1 + np.log(samples.mean())))


def test_zeros_and_ties_from_a_whole_second_clock_do_not_hide_the_family():
    samples = np.round(np.random.default_rng(1).lognormal(0.5, 1, SIZE))
    answer = fitted(samples)
    assert (answer.summary.tick, answer.summary.min, answer.fits[0].family) == (1, 0, "lognormal")
    assert answer.fits[0].scv == pytest.approx(np.e - 1, rel=0.08)


@pytest.mark.parametrize("samples", [[7], [7] * 50])
def test_constant_samples_are_deterministic(samples):
    (fit,) = fitted(samples).fits
    assert fit.distribution.model_dump() == {"type": "deterministic", "mean": 7}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "samples", [[0, 1], [1, 2], [0] * 99 + [5], [1e-18, 1e18], [1e18, 9e17], [1, 1.001], [5, 5, 6, 6]]
)
def test_odd_samples_are_fitted_with_a_warning(samples):
    answer = fitted(samples)
    assert answer.summary.mean == pytest.approx(np.mean(samples))
    assert answer.warnings


def test_a_poor_fit_and_its_wrong_moments_are_named():
    warnings = " ".join(fitted(DRAWS["phase_type"][0](np.random.default_rng(1)), families=["lognormal"]).warnings)
    assert all(words in warnings for words in ("best fit is poor", "fit's mean", "fit's scv"))


def test_samples_that_are_all_zero_are_refused():
    with pytest.raises(InvalidRequestError, match="every sample is zero"):
        fitted([0, 0])
