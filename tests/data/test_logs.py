"""What a log says about its queue."""

import numpy as np
import pytest

from tests.data.files import csv_text, fitted_file
from tests.queues import analyzed

RANDOM = np.random.default_rng(1)
POISSON = RANDOM.exponential(1, 4000)


def warnings_about(gaps):
    return " ".join(fitted_file(csv_text(["arrival"], np.cumsum(gaps)[:, None])).warnings)


def test_the_log_of_two_servers_becomes_their_queue():
    """M/M/2 at load 0.5 with services of 1 s has a mean wait of 1/3 s."""
    free, rows = [0.0, 0.0], []
    for arrival, service in zip(np.cumsum(RANDOM.exponential(1, 30_000)), RANDOM.exponential(1, 30_000), strict=True):
        start = max(arrival, min(free))
        free = [max(free), start + service]
        rows.append((arrival, start, start + service))
    answer = fitted_file(csv_text(["arrival", "start", "end"], rows))
    assert (answer.servers_seen, answer.warnings) == (2, ())
    assert answer.observed.mean_wait == pytest.approx(np.mean([start - arrival for arrival, start, _ in rows]))
    assert analyzed(answer.queue.model_dump()).metrics.mean_wait == pytest.approx(1 / 3, rel=0.06)


def test_periods_are_kept_apart_and_impossible_rows_are_reported():
    answer = fitted_file(
        "Date,Session,Arrive,Serv_start,Serv_end\n"
        "11/04/2022,1,16:00:00,16:00:10,16:00:30\n11/04/2022,1,16:00:20,16:00:15,16:00:55\n"
        "12/04/2022,2,8:00:00,8:00:00,8:00:30\n12/04/2022,2,8:00:40,8:00:50,\n"
    )
    assert (answer.arrival.summary.count, answer.arrival.summary.mean) == (2, 30)
    assert (answer.observed.mean_wait, answer.service.summary.mean, answer.rows_read) == (5, 30, 4)
    assert [row.line for row in answer.rows_doubted] == [3, 5]
    assert "On line 3, service starts before the arrival" in " ".join(answer.warnings)


def test_waits_that_the_servers_seen_do_not_explain_are_pointed_out():
    answer = fitted_file(csv_text(["arrival", "start", "end"], [(10 * n, 10 * n + 3, 10 * n + 5) for n in range(40)]))
    assert (
        "waited 3 s on average, and with the servers seen busy always at hand it would have been 0 s"
        in answer.warnings[0]
    )


def test_visitors_whose_sessions_overlap_are_one_stream():
    answer = fitted_file(csv_text(["arrival", "session"], [(10 * n, "ab"[n % 2]) for n in range(20)]))
    assert (answer.arrival.summary.mean, list(answer.columns)) == (10, ["arrival"])


def test_with_durations_alone_the_servers_are_a_stated_guess():
    answer = fitted_file(csv_text(["arrival", "duration"], [(10 * n, 25) for n in range(20)]))
    assert (answer.servers_seen, answer.queue.servers, answer.observed.mean_wait) == (None, 3, None)
    assert "does not show the servers" in " ".join(answer.warnings)


def test_days_without_dates_are_not_merged_in_silence():
    day = [[f"{hour}:{minute}:00"] for hour in (9, 10, 11) for minute in (10, 25, 50)]
    assert "several days" in " ".join(fitted_file(csv_text(["arrival"], day * 3)).warnings)


def test_steady_arrivals_draw_no_such_warning():
    assert "replay" not in warnings_about(POISSON)


@pytest.mark.parametrize(
    ("word", "gaps"),
    [
        ("bursty", POISSON * np.where(RANDOM.random(4000) < 0.05, 50, 1)),
        ("correlated", POISSON * np.tile([1] * 10 + [8] * 10, 200)),
        ("drifting", POISSON * np.linspace(1, 2, 4000)),
    ],
)
def test_unsteady_arrivals_point_to_replay(word, gaps):
    warnings = warnings_about(gaps)
    assert word in warnings
    assert "replay" in warnings


def test_a_column_of_interarrival_times_is_checked_as_a_log_is():
    gaps = (POISSON * np.tile([1] * 10 + [8] * 10, 200))[:, None]
    assert "correlated" in " ".join(fitted_file(csv_text(["Minutes between calls"], gaps)).warnings)


def test_a_wait_comes_before_the_start_of_service_and_after_that_of_a_call():
    rows = "9:00:10,9:01:10,10\n9:02:50,9:04:30,50\n"
    service, call = (fitted_file(f"{what} start,{what} end,wait\n{rows}") for what in ("service", "call"))
    assert (service.arrival.summary.mean, service.service.summary.mean, service.observed.mean_wait) == (120, 80, 30)
    assert (call.arrival.summary.mean, call.service.summary.mean, call.observed.mean_wait) == (160, 50, 30)


def test_a_named_duration_counts_before_the_clock():
    file = "arrival,start,end,held,stay\n0,10,40,4,50\n100,120,140,6,70\n"
    assert fitted_file(file, wait_column="held").observed.mean_wait == 5
    assert fitted_file(file, sojourn_column="stay").observed.mean_sojourn == 60


def test_the_date_column_may_mark_the_periods():
    file = "Date,Time\n2024-03-13,9:00\n2024-03-13,9:04\n2024-03-14,9:01\n2024-03-14,9:07\n"
    assert fitted_file(file, group_column="Date").arrival.summary.mean == 300


def test_poisson_arrivals_on_a_whole_second_clock_are_still_poisson():
    log = csv_text(["arrival"], np.floor(np.cumsum(POISSON))[:, None])
    fits = fitted_file(log, families=["exponential", "gamma", "lognormal"]).arrival.fits
    assert (fits[0].family, fits[1].scv) == ("exponential", pytest.approx(1, abs=0.07))
    assert fits[0].ks < 0.02
