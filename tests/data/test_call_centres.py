"""Callers who hang up, and volumes and handle times that are reported in parts."""

import numpy as np
import pytest
from scipy import stats

from tests.data.files import csv_text, fitted_file, refused, staffed_file
from tests.queues import analyzed

SERVED = ["9:00:00,9:00:10,9:03:10", "9:04:00,9:04:20,9:06:20", "9:09:00,9:09:30,9:13:30"]


@pytest.mark.parametrize("unserved", [",", "0:00:00,0:00:00", "00:00,", "-,-", "NULL,NULL"])
@pytest.mark.parametrize("hour", ["9:", "22:"])
def test_callers_with_no_start_are_unserved(unserved, hour):
    rows = [row.replace(",9:", f",{hour}").replace("9:", hour, 1) for row in [*SERVED, f"9:01:00,{unserved}"]]
    answer = fitted_file("\n".join(["arrival,answered,end", *rows]))
    assert (answer.observed.p_abandon, answer.observed.mean_wait_if_served) == (0.25, 20)
    assert (answer.service.summary.mean, answer.arrival.summary.mean, answer.patience) == (180, 180, None)
    assert (answer.rows_doubted, answer.queue.patience) == ([], None)


def test_a_service_that_starts_at_midnight_is_still_one():
    answer = fitted_file("arrival,start,end\n23:57:00,23:58:00,0:00:00\n23:59:00,0:00:00,0:04:00\n")
    assert (answer.observed.p_abandon, answer.observed.mean_wait, answer.service.summary.mean) == (None, 60, 180)


WAITED = ["9:00:00,10,180", "9:04:00,20,120", "9:09:00,30,240"]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (["arrival,start,end", *SERVED, "9:01:00,,9:01:40"], {}),
        (["start,answer,hangup", *SERVED, "9:01:00,,9:01:40"], {}),
        (["arrival,start,end,abandoned at", *SERVED, "9:01:00,,,9:01:40"], {}),
        (["arrival,start,end,time to abandon", *SERVED, "9:01:00,,,40"], {}),
        (["arrival,start,end,result", *SERVED, "9:01:00,9:01:40,9:01:40,Abandoned"], {}),
        (["arrival,queue time,talk time", *WAITED, "9:01:00,40,0"], {}),
        (["call start,wait,duration,abandoned", *(f"{row},N" for row in WAITED), "9:01:00,40,40,Y"], {}),
        (["arrival,wait,duration,code", *(f"{row},7" for row in WAITED), "9:01:00,40,1,3"], {"unserved": "3"}),
    ],
)
def test_the_wait_of_one_who_left_gives_patience(rows, options):
    """100 s of waiting in all, and one left."""
    answer = fitted_file("\n".join(rows), **options)
    assert (answer.observed.p_abandon, answer.observed.mean_wait, answer.observed.mean_wait_if_served) == (0.25, 25, 20)
    assert (answer.patience.summary.mean, answer.queue.patience.mean, answer.service.summary.mean) == (100, 100, 180)


def test_patience_is_the_most_likely_with_the_served_as_censored():
    random = np.random.default_rng(3)
    patience, offered = 60 * random.weibull(2, 500), random.exponential(30, 500)
    waits, has_left = np.minimum(patience, offered), patience < offered
    rows = zip(random.exponential(20, 500).cumsum(), waits, np.where(has_left, "", "90"), strict=True)
    best = fitted_file(csv_text(["arrival", "wait", "service"], rows), families=["weibull", "lognormal"]).patience.fits[
        0
    ]
    expected = stats.weibull_min(*stats.weibull_min.fit(stats.CensoredData.right_censored(waits, ~has_left), floc=0))
    assert best.family == "weibull"
    assert (best.mean, best.scv) == pytest.approx((expected.mean(), expected.var() / expected.mean() ** 2), rel=1e-3)


def test_the_queue_with_its_patience_goes_into_analyze():
    """Where patience and service have one mean, the number inside is Poisson, so its mean is the load."""
    answer = fitted_file("arrival,wait,talk\n0,10,150\n20,40,\n100,50,50\n")
    assert analyzed(answer.queue.model_dump()).metrics.mean_in_system == pytest.approx(100 / 50)


def test_talk_hold_and_wrap_up_are_one_service():
    file = "arrival,talk,hold,wrap-up\n0,100,,20\n50,150,30,60\n"
    assert fitted_file(file).service.summary.mean == 180
    assert fitted_file(file, service_column=["talk", "wrap-up"]).service.summary.mean == 165
    assert fitted_file(file, column=["talk", "hold"]).summary.mean == 140
    refused(file, "column", column=["talk", "TALK"])


@pytest.mark.parametrize(
    ("heading", "row", "said"),
    [
        ("Offered,Avg talk,Avg hold,Avg after-call work", "100,0:02:00,0:00:15,0:00:45", "Avg talk + Avg hold"),
        ("Answered,Abandoned,Abandon %,AHT,Avg Abandon Time", "80,20,20,180,33", "Answered + Abandoned"),
        ("ACD Calls,Aban Calls,Avg ACD Time,Avg ACW Time", "90,10,2:30,:30", "Avg ACD Time + Avg ACW Time"),
        ("Calls offered,Calls handled,Total handle time (min)", "100,80,240", "divided by 'Calls handled'"),
        ("Contacts,Total talk,Avg wrap", "100,15000,30", "divided by the volume"),
        ("Calls,Abandoned,Talk,ACW,AHT,Total handle time", "100,9,150,30,180,16380", ""),
        ("Calls,Abandoned,Sum of handle seconds", "100,10,16200", "the volume less 'Abandoned'"),
        ("Calls taken,Hang ups,Avg call duration,Avg wrap", "90,10,150,30", "Avg call duration + Avg wrap"),
        ("Calls,AHT,Staffed", "100,180,14.6", "rounded"),
    ],
)
def test_a_report_gives_the_whole_volume_and_the_mean_handle_time(heading, row, said):
    answer = staffed_file(f"Interval,{heading}\n09:00,{row}\n")
    assert (answer.rows[0].volume, answer.rows[0].handle_time, answer.rows[0].agents_needed) == (100, 180, 14)
    assert said in " ".join(answer.warnings)


def test_named_columns_are_added_up():
    answer = staffed_file("a,b,c,e\n60,40,100,80\n", volume_column=["a", "b"], handle_time_column=["c", "e"])
    assert (answer.columns["volume"], answer.rows[0].offered_load) == ("a + b", 10)


def test_a_handle_time_that_rises_with_the_volume_is_no_mean():
    file = "Calls,Handle time\n10,1800\n40,7600\n25,4250\n"
    refused(file, "handle_time_is", staffed_file)
    assert [row.handle_time for row in staffed_file(file, handle_time_is="total").rows] == [180, 190, 170]
    assert staffed_file("Calls,Total time handling\n100,180\n", handle_time_is="mean").rows[0].agents == 14
