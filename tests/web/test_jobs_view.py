"""The list of recent jobs, on jobs that were started elsewhere."""

from playwright.sync_api import expect

from tests.web.workbench import MARKUP, mmc


def test_jobs_are_listed_opened_and_cancelled(bench, client):
    def submit(kind, body, wait=60):
        return client.post(f"/v1/jobs/{kind}?wait={wait}", json=body).json()["id"]

    station = {"name": MARKUP, **mmc()["queue"]}
    day = {"queue": {"service": station["service"]}, "interval_length": "1h", "intervals": [{"volume": 30}]}
    trace = {"arrival_times": [0, 1, 2], "service_times": [5, 5, 5]}
    results = {
        submit("analyze", mmc()): "Customers wait 1 min on average",
        submit("sweep", mmc() | {"vary": [{"field": "servers", "values": [1, 2]}]}): "0.06667",  # 1 / 15 min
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
