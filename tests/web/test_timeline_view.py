"""The Timeline view. With no servers, the backlog is just the arrivals so far."""

import pytest
from playwright.sync_api import expect

from tests.web.workbench import MARKUP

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
