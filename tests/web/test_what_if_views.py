"""Sweeps and sizing. M/M/1 waits load / (1 - load) services, and M/M/2 waits load^2 / (1 - load^2)."""

import csv
import math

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


def test_simulated_points_lie_over_the_exact_curve(bench):
    bench.open(
        "sweep", mmc(), simulate="100000", **{"vary.0.field": "utilization", "vary.0.to": 0.5, "vary.0.points": 3}
    )
    traces = bench.traces("Average wait against")
    waits = [load / (1 - load) for load in (0.1, 0.3, 0.5)]
    assert traces["Exact"]["y"] == pytest.approx(waits)
    assert traces["Simulated"]["y"] == pytest.approx(waits, rel=0.1)
    assert all(0 < reach < 0.1 for reach in traces["Simulated"]["error_y"]["array"])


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


def test_prices_choose_the_cheapest_servers(bench):
    """At 1.5 erlangs, 3, 4 and 5 servers leave 9/38, 0.0448 and 0.0086 waiting."""
    page = bench.open("size", mmc("90/h"))
    page.get_by_text("Costs", exact=True).click()
    bench.field("costs.server").press_sequentially("1.0")
    bench.field("costs.waiting").fill("10")
    bench.press("Remove the last")
    bench.says("The cheapest choice is 4 servers")
    bench.says("It costs 4.45 /h")


def test_a_size_in_doubt_offers_the_safe_value(bench):
    model = mmc("90/h", service={"type": "lognormal", "mean": 1, "cv": 2}, servers=3)
    bench.open("model", model)
    bench.says("Approximate")
    limit = bench.run_command()["metrics"]["mean_wait"] * 1.00001
    bench.open("size", model, **{"targets.0.bound": limit})
    bench.says("You need 3 servers. In doubt")
    bench.follow("Use the safe value")
    expect(bench.field("queue.servers")).to_have_value("4")


def test_a_size_with_no_waiting_room_takes_its_capacity_into_the_model(bench):
    """By Erlang B, 1 erlang on 1, 2 and 3 servers loses 1/2, 1/5 and 1/16."""
    target = {"targets.0.metric": "p_block", "targets.0.bound": 10}
    bench.open("size", mmc("60/h", servers=5, capacity=5), **target)
    bench.follow("Use it in the model")
    bench.says("Nobody waits, but 6.25% are turned away")


def test_the_largest_population_is_found(bench):
    """Idle and service times are alike, so 1, 2 and 3 sources keep one server busy 1/2, 4/5 and 15/16 of the time."""
    target = {"targets.0.metric": "utilization", "targets.0.bound": 90}
    bench.open("size", mmc("60/h", population=9), find="population", **target)
    bench.says("The population can rise to 2 customers")
    bench.follow("Use it in the model")
    expect(bench.field("queue.population")).to_have_value("2")


def test_a_pinned_queue_stands_beside_the_next(bench):
    page = bench.open(model=mmc())
    bench.enter("link", "Pin to compare")
    bench.field("scenarios.0.name").fill(MARKUP)
    bench.field("queue.arrival.rate").fill("45")
    expect(bench.cells("Comparison", "Average wait")).to_have_text(["1 min", "3 min", "+200%"])
    bench.says(f"{MARKUP} has the lowest")
    expect(page.locator(".sequel .answer")).to_have_attribute("aria-busy", "false")
    tail = bench.traces("Wait: survival curve")["Your queue"]
    assert tail["y"] == pytest.approx([0.75 * math.exp(-time / 4) for time in tail["x"]], rel=1e-4)
    expect(bench.chart("Wait: survival curve").locator("a")).to_have_count(0)
    bench.fits_a_phone()
    bench.enter("button", "Copy to the form")
    expect(bench.field("queue.arrival.rate")).to_have_value("30")
    bench.enter("button", "Unpin")
    bench.says("Nothing is pinned")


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


def test_a_sweep_takes_a_list_and_has_ticks_only_at_its_values(bench):
    bench.open("sweep", mmc())
    bench.field("vary.0.field").select_option("servers")
    bench.field("vary.0.values").press_sequentially("1, 2, 8, 4")
    expect(bench.chart("Average wait against").locator(".xtick text")).to_have_text(["1", "2", "4", "8"])
    assert bench.traces("Average wait against")["Average wait"]["y"][:2] == pytest.approx([1, 1 / 15])
    expect(bench.field("vary.0.from")).to_be_disabled()

    bench.field("vary.0.field").select_option("service.mean")
    bench.field("vary.0.values").fill("0.25, 1.5")
    expect(bench.chart("Average wait against Service").locator(".xtick text")).to_have_text(["0.25", "1.5"])

    bench.field("vary.0.field").select_option("arrival.rate")
    bench.field("vary.0.values").fill("30, 45, 90")
    expect(bench.chart("Average wait against Arrivals").locator(".xtick text")).to_have_text(["30", "45", "90"])


def test_a_suggested_range_is_shown_as_it_is_asked(bench):
    bench.open("sweep", mmc(), **{"vary.0.field": "arrival.rate"})
    bench.field("queue.arrival.rate").fill("20")
    expect(bench.field("vary.0.to")).to_have_value("30")
    bench.field("vary.0.from").fill("6")
    bench.field("queue.arrival.rate").fill("40")
    rows = bench.run_command()["rows"]
    assert [rows[0]["arrival.rate"], rows[-1]["arrival.rate"]] == pytest.approx([0.1, 0.5])


def test_each_compared_queue_has_its_own_price(bench):
    pinned = [{"name": "fast", "queue": mmc(service_mean="30s")["queue"]}]
    bench.open("compare", mmc(servers=2) | {"pinned": pinned}, rank_by="cost")
    bench.field("scenarios.0.costs.server").fill("50")
    bench.press("Set “One server”")
    bench.page.keyboard.type("30")
    expect(bench.cells("Comparison", "Cost")).to_have_text(["50 /h", "60 /h", "+20%"])
    bench.says("fast has the lowest “cost”")
    bench.chart("Wait: survival curve")
