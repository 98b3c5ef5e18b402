"""Ek/El/1 and its deterministic limits, against Spitzer's series, Erlang's sum and each other."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread
from waitline.analytics.exact import ek_el_1, ph_ph_1

EVERYTHING = {"percentiles": [50, 99.9], "times": [0, 0.4, 1, 3, 30], "max_n": 6}


def spitzer(arrival_phases, service_phases, load):
    """P(wait > 0) and the mean wait, from the chance and the size of n services outlasting n gaps."""
    n = np.arange(1.0, 20_000)
    gaps, services = n * arrival_phases, n * service_phases
    share = arrival_phases * load / (arrival_phases * load + service_phases)
    outlast = special.betainc(gaps, services, share)
    excess = special.betainc(gaps, services + 1, share) - special.betainc(gaps + 1, services, share) / load
    return -np.expm1(-(outlast / n).sum()), excess.sum()


@pytest.mark.parametrize(
    ("arrival_phases", "service_phases", "load"),
    [(2, 2, 0.9), (400, 400, 0.5), (2500, 2500, 0.99), (2500, 2500, 0.8), (2, 2500, 0.7), (2500, 1, 0.6), (5, 3, 1e-6)],
)
def test_keeps_its_digits_however_rare_waits_are(arrival_phases, service_phases, load):
    metrics = analyzed(queue(erlang(arrival_phases, 1 / load), erlang(service_phases, 1))).metrics
    expected = spitzer(arrival_phases, service_phases, load)
    assert (metrics.p_wait, metrics.mean_wait) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("load", [1e-6, 0.3, 0.9, 0.9999])
@pytest.mark.parametrize(("arrival_phases", "service_phases"), [(1, 4), (2, 1), (3, 17), (12, 12)])
def test_agrees_with_the_riccati_equation(arrival_phases, service_phases, load):
    model = queue(erlang(arrival_phases, 1 / load), erlang(service_phases, 1))
    one, other = (analyzed(model, solver, **EVERYTHING) for solver in (ek_el_1.SOLVER, ph_ph_1.SOLVER))
    assert one.metrics.model_dump(exclude_none=True) == pytest.approx(
        other.metrics.model_dump(exclude_none=True), rel=1e-8, abs=0
    )
    for name, curve in one.distributions.model_dump().items():
        assert curve == pytest.approx(getattr(other.distributions, name), rel=1e-8, abs=1e-12)


def test_mixtures_of_many_phases_agree_with_the_riccati_equation():
    model = queue(spread("moments", 1.1, 0.11), spread("moments", 1, 0.12))
    one, other = analyzed(model, percentiles=[99]), analyzed(model, ph_ph_1.SOLVER, percentiles=[99])
    assert one.method.name == ek_el_1.SOLVER.name
    assert one.metrics.model_dump(exclude_none=True) == pytest.approx(
        other.metrics.model_dump(exclude_none=True), rel=1e-8
    )


def erlangs_sum(rate, time):
    with mpmath.workdps(120):
        x = [mpmath.mpf(rate) * (k - mpmath.mpf(time)) for k in range(int(time) + 1)]
        return float(
            1 - (1 - mpmath.mpf(rate)) * sum(y**k / mpmath.factorial(k) / mpmath.exp(y) for k, y in enumerate(x))
        )


@pytest.mark.parametrize("rate", [0.01, 0.9, 0.9999])
def test_md1_follows_erlangs_sum(rate):
    times = [0, 0.5, 1, 2, 2.5, 60]
    answer = analyzed(queue(poisson(rate), deterministic(1)), times=times)
    assert answer.distributions.wait_tail == pytest.approx([erlangs_sum(rate, t) for t in times], rel=1e-8, abs=1e-14)


@pytest.mark.parametrize(
    ("fixed", "nearly"),
    [
        (queue(deterministic(1.25), erlang(3, 1)), queue(erlang(10**9, 1.25), erlang(3, 1))),
        (queue(erlang(3, 1.25), deterministic(1)), queue(erlang(3, 1.25), erlang(20_000, 1))),
    ],
)
def test_fixed_times_are_the_limit_of_many_phases(fixed, nearly):
    options = {"times": [0, 0.4, 1.5, 3.3], "max_n": 4}
    one, other = analyzed(fixed, **options), analyzed(nearly, **options)
    assert one.metrics.model_dump(exclude_none=True) == pytest.approx(
        other.metrics.model_dump(exclude_none=True), rel=1e-3
    )
    for name, curve in one.distributions.model_dump().items():
        assert curve == pytest.approx(getattr(other.distributions, name), rel=2e-3)


def test_a_fixed_schedule_at_full_load_has_no_wait():
    answer = analyzed(queue(deterministic(0.1), deterministic(0.3), servers=3), max_n=4, percentiles=[99])
    assert (answer.metrics.p_wait, answer.metrics.utilization, answer.metrics.get("sojourn_p99")) == (0, 1, 0.3)
    assert answer.distributions.in_system == pytest.approx([0, 0, 0, 1, 0], abs=1e-12)
    assert answer.distributions.in_system_at_arrival == [0, 0, 1, 0, 0]


def numbers(pairs):
    return np.array([complex(pair.re, pair.im) for pair in pairs])


@pytest.mark.parametrize(("phases", "rate"), [(1, 0.5), (2, 0.1), (3, 0.3), (12, 0.08)])
def test_m_er_1_is_explained_by_its_roots(phases, rate):
    working = analyzed(queue(poisson(rate), erlang(phases, phases)), explain=True, max_n=15).explanation
    roots, coefficients = numbers(working.roots), numbers(working.coefficients)
    assert np.poly(roots) == pytest.approx([1] + [-rate] * phases, abs=1e-12)
    assert (np.diff(np.abs(roots)) <= 1e-15).all()
    balanced = [1 - rate * phases]
    for _ in range(15):
        balanced.append(rate * sum(balanced[-phases:]))
    assert working.phases_in_system == pytest.approx(balanced, rel=1e-10)
    assert [coefficients @ roots**n for n in range(16)] == pytest.approx(balanced, rel=1e-10)
    assert working.arrivals_per_service == pytest.approx(stats.nbinom.pmf(range(16), phases, 1 / (1 + rate)))
    assert working.stability.drift == pytest.approx(rate * phases - 1)


def test_ek_m_1_has_the_textbook_root():
    (root,) = analyzed(queue(erlang(2, 30), exponential(25)), explain=True).explanation.roots
    assert root.re == pytest.approx((np.sqrt(1 + 8 * 5 / 6) - 1) / 2)
    assert round(root.re, 4) == 0.8844


@pytest.mark.parametrize("arrival", [erlang(400, 1.01), erlang(3, 1.0001), deterministic(1.001), deterministic(1.1)])
def test_the_roots_give_the_same_wait(arrival):
    answer = analyzed(queue(arrival, erlang(400, 1)), explain=True)
    roots = numbers(answer.explanation.roots)
    assert (roots / (1 - roots)).sum().real / 400 == pytest.approx(answer.metrics.mean_wait, rel=1e-8)
