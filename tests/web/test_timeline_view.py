"""The Timeline view. With no servers, the backlog is just the arrivals so far."""

import re

import pytest
from playwright.sync_api import expect

from tests.web.workbench import MARKUP, call_log

CHART = "Load, servers, backlog and service level"


def closed_then_open():
    intervals = [{"label": MARKUP, "volume": 10, "servers": 0}, {"label": "09:30", "volume": 30, "servers": 20}]
    queue = {"service": {"type": "exponential", "mean": 1}}
    return {"queue": queue, "interval_length": 30, "intervals": intervals, "time_unit": "min", "answer_within": 1}


def test_a_day_is_edited_and_shown_on_one_time_axis(bench):
    page = bench.open("timeline", closed_then_open())
    bench.says(f"peaks at 10 in the {MARKUP} interval")
    bench.tab_to(bench.field("intervals.0.volume"))
    page.keyboard.type("12")
    bench.enter("button", "Add an interval")
    expect(bench.field("intervals.2.label")).to_have_value("10:00")
    expect(bench.chart(CHART).locator(".xtick text")).to_have_text([MARKUP, "09:30", "10:00"])
    traces = bench.traces(CHART)
    assert traces["Load"]["y"][:3] == pytest.approx([0.4, 1, 1])
    assert traces["Servers"]["y"][:3] == [0, 20, 20]
    assert traces["Backlog"]["y"][0] == pytest.approx(6)
    assert traces["Service level"]["y"][0] == pytest.approx(1 / 30, rel=0.01)  # Those who come in the last minute.
    bench.field("intervals.1.servers").fill("few")
    expect(bench.error("intervals.1.servers")).to_be_visible()
    bench.fits_a_phone()


@pytest.mark.parametrize(
    ("balancing", "label", "servers"), [("random", "Servers", 60), ("all", "Servers at each replica", 20)]
)
def test_the_load_stands_beside_the_servers_that_share_it(bench, balancing, label, servers):
    day = closed_then_open()
    day["queue"] |= {"replicas": 3, "balancing": balancing}
    bench.open("timeline", day)
    traces = bench.traces(CHART)
    assert (traces["Load"]["y"][1], traces[label]["y"][1]) == (1, servers)
    expect(bench.page.locator("th", has_text="Servers at each replica")).to_have_count(1)


def test_a_dropped_sheet_becomes_the_day_and_an_autoscaler_takes_over(bench):
    page = bench.open("timeline", closed_then_open())
    bench.choose_file("day.csv", "time,calls,aht (s),agents\n09:00,100,45,7\n09:15,200,90,30\n09:30,150,45,9\n")
    bench.says("The file gave 3 intervals")
    expect(bench.chart(CHART).locator(".xtick text")).to_have_count(3)
    traces = bench.traces(CHART)
    assert (traces["Load"]["y"][:3], traces["Servers"]["y"][:3]) == (pytest.approx([5, 20, 7.5]), [7, 30, 9])

    page.get_by_label("An autoscaler sets the servers").check()
    bench.field("autoscaler.max_servers").fill("12")
    expect(bench.field("intervals.0.servers")).to_have_count(0)
    bench.says("That peak is from")
    expect(page.locator("#results > .answer")).to_have_attribute("aria-busy", "false")
    # A backlog of about 8 x 15 minutes' work keeps more servers on than the last load of 7.5 would, up to the most.
    assert 11 < bench.traces(CHART)["Servers"]["y"][2] <= 12


def test_the_summary_says_what_follows_the_last_interval(bench):
    """One server cannot keep up with two calls of a minute in each minute."""
    bench.open("timeline")
    expect(bench.field("after")).to_have_value("continues")
    day = closed_then_open() | {"intervals": [{"volume": 60, "servers": 1}]}
    bench.open("timeline", day)
    expect(bench.page.locator(".sentence")).to_contain_text(
        re.compile(r"It clears after \d+\S* min if arrivals stop\.")
    )
    bench.press("Set “After the last interval” to “Arrivals go on as in the last interval”")
    bench.says("It does not clear if arrivals go on.")


def test_a_dropped_log_gives_the_same_day_as_in_the_data_view(bench):
    page = bench.open("fit", speedup="")
    bench.choose_file("log.csv", call_log())
    bench.follow("Open as a timeline")
    bench.says("The average backlog peaks")
    from_data = bench.run_command()["totals"]["mean_wait"]

    bench.field("example").select_option("Call centre, short of agents at lunch")
    bench.choose_file("log.csv", call_log())
    bench.says("The file gave")
    assert bench.model()["queue"]["service"]["type"] != "exponential"
    assert bench.run_command()["totals"]["mean_wait"] == pytest.approx(from_data)
    expect(page.locator("#results")).not_to_contain_text("Service times:")


def test_a_dropped_file_is_undone_in_one_step_and_never_writes_over_later_edits(bench):
    bench.open("timeline", closed_then_open())
    bench.choose_file("day.csv", "time,calls,aht (s),agents\n09:00,100,45,7\n09:15,200,90,30\n")
    bench.says("The file gave 2 intervals of 15 min")
    bench.field("intervals.0.volume").fill("77")
    bench.follow("Model")
    bench.says("Customers wait")
    bench.follow("Timeline")
    bench.says("The file gave 2 intervals")
    expect(bench.field("intervals.0.volume")).to_have_value("77")
    bench.press("Undo")
    bench.press("Undo")
    bench.says("Drop a file here")
    assert bench.model() == closed_then_open()


def test_the_patience_of_one_log_does_not_pass_to_the_next(bench):
    rows = [
        f"{row},{10 + index % 7},{'abandoned' if index % 5 == 0 else 'answered'}"
        for index, row in enumerate(call_log().splitlines()[1:])
    ]
    bench.open("timeline")
    bench.choose_file("impatient.csv", "\n".join(["arrival,duration_s,wait_s,outcome", *rows]))
    expect(bench.page.get_by_label("Customers give up waiting")).to_be_checked()
    bench.choose_file("patient.csv", call_log())
    expect(bench.page.get_by_label("Customers give up waiting")).not_to_be_checked()
