"""Bursts in a log: found where they are and nowhere else, fitted, and held against the replay."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from tests.data.files import fitted_file
from tests.queues import analyzed, erlang, queue, spread, system_of
from tests.traffic import at_rates, daily, heavy_tailed, log_of, on_off, poisson
from waitline.fitting.bursts.detection import variation_of
from waitline.fitting.bursts.fitted_waits import FittedQueue
from waitline.fitting.bursts.mmpp import candidates
from waitline.numerics.hidden_markov import PoissonHmm, fit_poisson_hmm
from waitline.numerics.minimax import least_largest


def half_hours(random):
    """Three days of a call centre that opens at 9, with a new rate each half-hour."""
    rates = np.tile(np.concatenate([np.zeros(18), random.uniform(0.02, 0.3, 18), np.zeros(12)]), 3)
    return at_rates(random, np.full(rates.size, 1800.0), rates)


def bursts_through_a_day(random):
    times = on_off(random, 350_000)
    return times[random.random(times.size) < 0.05 * (1 - 0.9 * np.cos(2 * np.pi * times / 86_400))]


@pytest.mark.parametrize(
    ("arrivals", "mean_service", "expected"),
    [
        (lambda random: poisson(random, 150), 1, (False, False)),
        (lambda random: poisson(random, 20_000), 0.01, (False, False)),
        (lambda random: random.gamma(4, 1, 5000).cumsum(), 1, (False, False)),
        (lambda random: daily(random, 1, 0.5), 180, (False, True)),
        (lambda random: daily(random, 30, 0.001), 7200, (False, True)),
        (half_hours, 170, (False, True)),
        (lambda random: on_off(random, 2000), 1, (True, False)),
        (lambda random: on_off(random, 100_000), 1, (True, False)),
        (lambda random: heavy_tailed(random, 20_000), 1, (True, False)),
        (lambda random: np.repeat(poisson(random, 500), 4), 1, (True, False)),
        (bursts_through_a_day, 1, (True, True)),
    ],
)
def test_bursts_are_told_from_chance_and_from_a_pattern(arrivals, mean_service, expected):
    for seed in range(5):
        times = arrivals(np.random.default_rng(seed))
        assert variation_of(times, np.zeros(times.size, int), mean_service) == expected, seed


def test_a_step_of_baum_welch_against_summing_over_every_path():
    counts, means, moves = np.array([0, 3, 1, 5, 0, 0]), np.array([0.5, 3]), np.array([[0.7, 0.3], [0.4, 0.6]])
    paths = np.array(list(product(range(2), repeat=counts.size)))
    chances = stats.poisson.pmf(counts, means[paths]).prod(axis=1) * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    visits, made = np.array([chances @ (paths == state) for state in range(2)]), np.zeros((2, 2))
    np.add.at(made, (paths[:, :-1], paths[:, 1:]), chances[:, None])
    found = fit_poisson_hmm(counts, PoissonHmm(means, moves), 1)
    assert found.means == pytest.approx(visits @ counts / visits.sum(axis=1))
    assert found.transitions == pytest.approx(made / made.sum(axis=1, keepdims=True))


def test_the_largest_error_is_least_midway():
    found = least_largest(lambda x: np.array([np.exp(x[0]) - 1, np.exp(x[0]) - 5]), np.zeros(1), 12)
    assert np.exp(found[0]) == pytest.approx(3, abs=0.1)


def test_short_bursts_between_long_pauses_keep_their_rate():
    """In bins that suit the service time, this log would have ten million."""
    random = np.random.default_rng(1)
    times = at_rates(random, random.exponential(np.tile([100, 0.2], 300)), np.tile([0, 200.0], 300))
    process = next(candidates(np.diff(times), 0.01))
    assert (process.state_rates[1], 1 / process.switching[1, 0]) == pytest.approx((200, 0.2), rel=0.2)


def fitted(times, mean_service=1.0):
    services = np.random.default_rng(0).exponential(mean_service, times.size)
    return fitted_file(log_of(times, services), families=["exponential"])


def test_an_on_off_log_gives_back_its_process():
    answer = fitted(on_off(np.random.default_rng(1), 20_000))
    assert (answer.queue.arrival, answer.plan_with) == (answer.bursts.arrival, "queue")
    assert answer.queue.arrival.process().rate == pytest.approx(answer.observed.throughput, rel=1e-4)
    assert (answer.bursts.peak_rate, answer.bursts.peak_length) == pytest.approx((16, 10), rel=0.25)
    assert len(answer.backtest) >= 4
    for row in answer.backtest:
        assert 1 / 1.5 < row.fitted.mean_wait / row.replayed.mean_wait < 1.5


def test_a_poisson_log_stays_poisson():
    """M/M/2 at load 0.5 with services of 1 s has a mean wait of 1/3 s."""
    answer = fitted(poisson(np.random.default_rng(1), 20_000, rate=1))
    assert (answer.queue.arrival.type, answer.bursts, answer.plan_with) == ("exponential", None, "queue")
    row = next(row for row in answer.backtest if row.servers == 2)
    assert (row.fitted.mean_wait, row.replayed.mean_wait) == pytest.approx((1 / 3, 1 / 3), rel=0.1)


@pytest.mark.parametrize("servers", [5, 8, 14])
def test_the_backtest_stays_close_where_bursts_are_too_long_for_a_brief_simulation(servers):
    """This gamma has no phase-type form, but is all but the Erlang, whose chain is solved exactly. The manual
    promises a tenth."""
    arrival = {"type": "mmpp", "rates": [1, 16], "generator": [[-0.005, 0.005], [0.025, -0.025]]}
    found = FittedQueue(system_of(queue(arrival, spread("gamma", 1, 0.7072)))).waits(servers)
    exact = analyzed(queue(arrival, erlang(2, 1), servers=servers), percentiles=[95]).metrics
    assert dict(found) == pytest.approx({name: exact.get(name) for name, _ in found}, rel=0.1)


def test_a_family_that_wins_by_chance_does_not_replace_poisson_arrivals():
    logs = [log_of(poisson(np.random.default_rng(seed), 300), np.ones(300)) for seed in range(8)]
    answers = [fitted_file(log, families=["exponential", "gamma", "weibull"]) for log in logs]
    assert {answer.arrival.fits[0].family for answer in answers} != {"exponential"}
    assert {answer.queue.arrival.type for answer in answers} == {"exponential"}


def test_a_day_goes_into_intervals_and_its_queue_fails_the_backtest():
    answer = fitted(daily(np.random.default_rng(1), 1, 0.1), mean_service=100)
    assert (answer.queue.arrival.type, answer.bursts, answer.plan_with) == ("exponential", None, "intervals")
    assert "differ by a factor" in answer.warnings[-1]
    assert answer.warnings[-1].endswith("Plan with intervals.")


def test_long_services_that_come_together_are_beyond_the_queue():
    random = np.random.default_rng(1)
    services = random.exponential(1, 5000) * np.tile(np.repeat([0.2, 1.8], 250), 10)
    assert fitted_file(log_of(poisson(random, 5000), services), families=["exponential"]).plan_with == "replay"


def test_bursts_are_fitted_without_service_times():
    times = on_off(np.random.default_rng(1), 5000)
    answer = fitted_file("arrival\n" + "\n".join(map(str, times)), families=["exponential"])
    assert (answer.queue, answer.backtest, answer.bursts.peak_rate) == (None, None, pytest.approx(16, rel=0.2))
