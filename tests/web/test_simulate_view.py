"""The Simulate view, on real jobs."""

import re

from playwright.sync_api import expect

from tests.web.workbench import mmc

CHARTS = ["Sample path", "The first customers", "Wait: histogram", "Time in system: histogram", "Little's law"]


def test_a_run_shows_estimates_beside_theory_and_its_link_survives(bench):
    page = bench.open("simulate", mmc(), customers="100000")
    bench.press("Run the simulation")
    expect(page.get_by_role("row", name=re.compile(r"^Average wait \d")).get_by_role("cell").nth(2)).to_have_text(
        "1 min"
    )
    for name in CHARTS:
        bench.chart(name)
    assert {"Simulated", "Exact", "Gamma fit"} <= bench.traces("Wait: survival curve").keys()
    summary = page.get_by_role("region", name="Summary").text_content()

    expect(page).to_have_url(re.compile("job="))
    page.reload()
    bench.says(summary)
    bench.field("queue.arrival.rate").fill("45")
    bench.says("from before your last change")
    bench.follow("Link to this job")
    expect(bench.field("queue.arrival.rate")).to_have_value("30")
    bench.says(summary)
    assert bench.run_command()["kind"] == "simulate"


def test_a_long_run_shows_progress_and_can_be_cancelled(bench, client):
    page = bench.open("simulate", mmc(), customers="1000000000")
    bench.press("Run the simulation")
    bench.says("Running")
    expect(page.get_by_role("progressbar")).not_to_have_attribute("value", "0")
    job = page.locator(".job-link code").text_content()
    bench.press("Cancel")
    bench.says("The job was cancelled")
    assert client.get(f"/v1/jobs/{job}").json()["status"] == "cancelled"


def test_a_bad_setting_and_an_unknown_job_are_explained(bench):
    bench.open("simulate", mmc(), job="gone", seed="-1")
    bench.says("This job is not here")
    bench.press("Run the simulation")
    expect(bench.error("seed")).to_have_text("Must be at least 0.")
    bench.field("seed").fill("1")
    expect(bench.error("seed")).to_be_hidden()
    bench.says("See it happen")


def test_a_double_click_starts_one_job_and_cancel_leaves_none(bench, client):
    def under_way():
        return [job for job in client.get("/v1/jobs").json()["jobs"] if job["status"] in ("queued", "running")]

    page = bench.open("simulate", mmc(), customers="1000000000")
    submitted = []
    page.route("**/v1/jobs/simulate", lambda route: (submitted.append(route.request), route.fallback()))
    page.locator("#run").dblclick()
    bench.press("Run the simulation")
    bench.says("Running")
    assert len(submitted) == 1
    bench.field("queue.servers").fill("2")
    with page.expect_response("**/cancel"), page.expect_response("**/v1/jobs/simulate") as second:
        bench.press("Run the simulation")
    expect(page.locator(".job-link code")).to_have_text(second.value.json()["id"])
    bench.press("Cancel")
    bench.says("The job was cancelled")
    assert not {job["id"] for job in under_way()} & {each.response().json()["id"] for each in submitted}
