"""Sweeps and sizing. M/M/1 waits load / (1 - load) services, and M/M/2 waits load^2 / (1 - load^2)."""

import csv

import pytest
from playwright.sync_api import expect

from tests.web.workbench import MARKUP, mmc


def test_one_input_as_a_line_and_as_csv(bench):
    bench.open("sweep", mmc())
    bench.field("vary.0.to").fill("0.9")
    bench.field("vary.0.points").fill("9")
    bench.says("9 points")
    loads = [step / 10 for step in range(1, 10)]
    waits = pytest.approx([load / (1 - load) for load in loads])
    assert bench.traces("Average wait against")["Average wait"]["y"] == waits
    assert [float(row["mean_wait"]) for row in csv.DictReader(bench.download().splitlines())] == waits
    assert [row["mean_wait"] for row in bench.run_command()["rows"]] == waits


def test_two_inputs_as_lines_and_as_a_heat_map(bench):
    bench.open("sweep", mmc())
    bench.field("vary.1.field").select_option("servers")
    bench.says("140 points")
    two = bench.traces("Average wait against")["2"]
    assert two["y"] == pytest.approx([load**2 / (1 - load**2) for load in two["x"]])
    bench.field("draw").select_option("heat")
    (heat,) = bench.traces("Average wait over").values()
    assert heat["z"][heat["y"].index(2)] == two["y"]


def test_a_class_name_stays_text_in_a_chart(bench):
    model = mmc()
    model["queue"] = {"classes": [{"name": MARKUP, **model["queue"]}]}
    bench.open("sweep", model, **{"vary.0.field": "classes.0.service.mean"})
    chart = bench.chart("Average wait against")
    expect(chart.locator(".xtitle")).to_contain_text(MARKUP)
    expect(chart.locator("a")).to_have_count(0)


def test_sizing_finds_servers_and_carries_them_to_the_model(bench):
    page = bench.open("size", mmc("90/h"))
    bench.says("You need 3 servers")  # Two would keep customers waiting 1.29 min.
    bench.field("targets.0.max").fill("2")
    bench.says("You need 2 servers")
    bench.follow("Use it in the model")
    expect(page.locator(".sentence")).to_contain_text("wait 1.29 min")


def test_sizing_takes_several_targets_and_shares_as_percentages(bench):
    bench.open("size", mmc(), find="arrival_rate")
    bench.says("Arrivals can rise to 30 per h")
    bench.press("Add a target")
    bench.field("targets.1.max").fill("25")
    bench.says("Arrivals can rise to 15 per h")


def test_a_range_lies_around_a_mean_that_is_not_written(bench):
    model = mmc("1/h", service={"type": "triangular", "low": 5, "mode": 10, "high": 45})
    bench.open("sweep", model, **{"vary.0.field": "service.mean"})
    expect(bench.field("vary.0.from")).to_have_value("10")
    expect(bench.field("vary.0.to")).to_have_value("30")
