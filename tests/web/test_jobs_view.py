"""The list of recent jobs, on jobs that were started elsewhere."""

import pytest
from playwright.sync_api import expect

from tests.web.workbench import MARKUP, mmc


@pytest.fixture
def submit(client):
    def submitted(kind, body, wait=60):
        return client.post(f"/v1/jobs/{kind}?wait={wait}", json=body).json()["id"]

    return submitted


def test_jobs_are_listed_opened_and_cancelled(bench, client, submit):
    station = {"name": MARKUP, **mmc()["queue"]}
    day = {"queue": {"service": station["service"]}, "interval_length": "1h", "intervals": [{"volume": 30}]}
    trace = {"arrival_times": [0, 1, 2], "service_times": [5, 5, 5]}
    results = {
        submit("analyze", mmc()): "Customers wait 1 min on average",
        submit("sweep", mmc() | {"vary": [{"field": "servers", "values": [1, 2]}]}): "4 s",  # 1 / 15 min
        submit("network", {"network": {"stations": [station]}}): f"the bottleneck is {MARKUP}",
        submit("timeline", day | {"start": "steady"}): "backlog peaks at 0.5",
        submit("size", mmc() | {"find": "servers", "targets": [{"metric": "mean_wait", "max": 0.5}]}): "2 servers",
        submit("replay", trace | {"targets": [{"metric": "mean_wait", "max": 0}]}): "ExactReplayed with 3 servers",
    }
    endless = submit("simulate", mmc() | {"customers": 10**10}, wait=0)

    page = bench.open("jobs")
    bench.enter("button", "Cancel")
    expect(bench.cells("Recent jobs", "simulate").first).to_have_text("Cancelled")
    assert client.get(f"/v1/jobs/{endless}").json()["status"] == "cancelled"
    page.keyboard.press("Enter")
    bench.says("The job was cancelled")
    for job, text in results.items():
        page.locator(f'[id="open-{job}"]').click()
        bench.says(text)
    bench.fits_a_phone()


def open_job(bench, job):
    bench.open("jobs").locator(f'[id="open-{job}"]').click()


@pytest.mark.parametrize(("replicas", "label"), [(1, "Servers"), (3, "Servers at each replica")])
def test_a_timeline_with_more_rows_than_are_shown_names_its_servers(bench, submit, replicas, label):
    queue = {"service": mmc()["queue"]["service"], "servers": 2, "replicas": replicas}
    day = {"queue": queue, "interval_length": "1min", "intervals": [{"volume": 1}] * 1000}
    open_job(bench, submit("timeline", day | {"simulate": {"replications": 20}}))
    bench.says("The first 400 of 1,000 rows")
    assert bench.traces("Load, servers, backlog and service level")[label]["y"][0] == 2


def test_the_totals_of_a_staffing_are_of_all_its_intervals(bench, submit):
    intervals = [{"volume": 100, "handle_time": "3min"}] * 499 + [{"volume": 100, "handle_time": "3min", "agents": 50}]
    targets = {"service_level": 0.8, "answer_within": "20s"}
    open_job(bench, submit("staffing", {"intervals": intervals, "interval_length": "30min"} | targets))
    bench.says("The busiest interval has 50 agents")
    bench.says("50,000in 500 intervals")
    bench.says("Erlang C, with each interval as a steady state")
    bench.says("3,518")  # Half an hour each of 50 agents once and of the textbook's 14 for 10 erlangs.
    bench.fits_a_phone()


def test_an_old_job_opens_and_the_list_keeps_its_place_and_survives_a_lost_connection(own_bench, submit):
    bench, page = own_bench, own_bench.page
    old = submit("analyze", mmc("45/h"))
    for _ in range(31):
        submit("analyze", mmc(), wait=0)
    page.clock.install()
    bench.open("jobs", open=old)
    bench.says("Customers wait 3 min on average")

    table = page.get_by_role("group", name="Recent jobs", exact=True)
    table.evaluate("table => table.scrollTo(0, 500)")
    newer = submit("analyze", mmc())
    page.clock.fast_forward(11_000)
    expect(page.locator(f'[id="open-{newer}"]')).to_be_attached()
    assert table.evaluate("table => table.scrollTop") == 500

    page.route("**/v1/jobs?*", lambda route: route.abort())
    page.clock.fast_forward(11_000)
    bench.says("The service did not answer")
    page.unroute("**/v1/jobs?*")
    bench.press("Show older jobs")
    expect(page.locator(f'[id="open-{old}"]')).to_be_attached()
    bench.faults[:] = [fault for fault in bench.faults if "ERR_FAILED" not in fault]
