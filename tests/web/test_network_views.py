"""Networks. With Poisson arrivals and exponential times, each station is an M/M/c queue of its own (Jackson)."""

import math

import pytest
from playwright.sync_api import expect

from tests.web.workbench import MARKUP, mmc, tandem


def test_the_drawing_marks_the_bottleneck_and_leads_to_each_station(bench):
    page = bench.open("network", tandem())
    bench.says("End to end it takes 8 min on average, and the bottleneck is out.")
    expect(page.locator("#node-0")).to_have_text("in1 server50% busy")
    bench.enter("button", "out 1 server 75% busy Bottleneck")
    expect(bench.field("network.stations.1.name")).to_be_focused()
    page.keyboard.press("End")
    page.keyboard.press("ArrowLeft")
    page.keyboard.type("v.1")
    bench.says("the bottleneck is ouv.1t.")
    bench.field("network.stations.1.name").fill("in")
    expect(bench.error("network.stations.1.name")).to_contain_text("a name of its own")
    bench.field("network.stations.1.name").fill(MARKUP)

    bench.field("network.stations.1.service.mean").fill("2.4")
    expect(page.locator(".bottleneck")).to_contain_text(f"{MARKUP}1 server120% busy")
    bench.press("Use 2 servers")
    bench.says("takes 5.75 min")  # 2 + 2.4 / (1 - 0.6^2)
    bench.fits_a_phone()


def test_stations_routes_and_classes_are_edited(bench):
    model = tandem()
    model["network"]["stations"][1]["name"] = model["network"]["routing"][0]["to"] = "db.1"
    page = bench.open("network", model)
    bench.press("Add a station")
    bench.says("takes 14 min")
    page.locator("#node-1").click()
    bench.press("Remove this station")
    bench.says("takes 8 min on average, and the bottleneck is Station.")
    bench.field("network.stations.1.name").evaluate("field => field.closest('details').open = true")
    bench.field("network.stations.1.name").fill("db.2")
    page.get_by_text("Routes", exact=True).click()
    bench.field("network.routing.0.probability").fill("50")
    bench.says("takes 3.2 min")  # 2 + 0.5 * 1.5 / (1 - 0.375)
    expect(page.locator(".diagram text")).to_have_text("50%")

    page.get_by_text("Population and classes").click()
    page.get_by_label("There are classes").check()
    page.get_by_label("Its own service at db.2").check()
    bench.field("network.classes.0.service.db%2E2.mean").fill("2")
    expect(bench.cells("Each class", "Class 1").nth(2)).to_have_text("4 min")  # 2 + 0.5 * 2 / (1 - 0.5)
    page.get_by_label("There are classes").uncheck()
    expect(bench.field("network.stations.1.service.mean")).to_have_value("2")
    assert bench.run_command()["metrics"]["mean_sojourn"] == 4


def test_a_network_is_sized(bench):
    """The waits are 1 and 4.5 min on one server, and 1/15 and 27/110 min on two."""
    page = bench.open("network-size", tandem(), **{"targets.0.bound": "2"})
    bench.says("You need 3 servers")
    expect(bench.cells("Servers by station", "out")).to_have_text(["1", "2"])
    bench.enter("link", "Use it in the network")
    bench.says("takes 3.75 min")
    expect(page.locator("#node-1")).to_contain_text("2 servers")


def test_a_class_does_not_get_the_theory_of_a_station_with_its_name(bench):
    queue = mmc()["queue"]
    stations, classes = [{"name": "db", "service": queue["service"]}], [{"name": "db", "arrival": queue["arrival"]}]
    model = {"network": {"stations": stations, "classes": classes}, "time_unit": "min"}
    bench.open("network-simulate", model, customers=10_000)
    bench.press("Run the simulation")
    expect(bench.cells("Estimates for the station db", "Servers busy").nth(2)).to_have_text("50%")
    expect(bench.cells("Estimates for the class db", "Throughput")).to_have_count(2)


def test_a_sized_station_keeps_having_no_waiting_room(bench):
    network = {"stations": [{"name": "lines", **mmc("60/h", servers=5, capacity=5)["queue"]}]}
    bench.open("network-size", {"network": network}, **{"targets.0.metric": "p_block", "targets.0.bound": 10})
    bench.follow("Use it in the network")
    expect(bench.field("network.stations.0.capacity")).to_have_value("3")  # Erlang B loses 1/5 on 2, and 1/16 on 3.


@pytest.mark.parametrize("view", ["network", "timeline"])
def test_every_example_is_answered(bench, view):
    path = f"**/v1/{view}"
    with bench.page.expect_response(path) as first:
        page = bench.open(view)
    assert first.value.ok
    for name in bench.field("example").locator("option").all_text_contents()[2:]:
        with page.expect_response(path) as answer:
            bench.field("example").select_option(name)
        assert answer.value.ok, name


def test_a_network_shows_its_percentiles_from_end_to_end(bench):
    """The two visits are independent and exponential, so P(time > t) = 1.5 exp(-t / 6) - 0.5 exp(-t / 2)."""
    page = bench.open("network", tandem())
    expect(bench.cells("Percentiles", "Time in the network")).to_have_count(3)
    times = [float(text.split()[0]) for text in bench.cells("Percentiles", "Time in the network").all_inner_texts()]
    tails = [1.5 * math.exp(-time / 6) - 0.5 * math.exp(-time / 2) for time in times]
    assert tails == pytest.approx([0.5, 0.05, 0.01], rel=0.15)
    expect(page.locator(".method .badge")).to_have_text("Exact")


def test_a_network_is_built_from_a_blank_one(bench):
    bench.open("network")
    bench.field("example").select_option("A blank network")
    bench.field("network.stations.0.service.mean").fill("30")
    bench.press("Add a station")
    bench.says("End to end it takes 120 s")  # Each of two stations at a load of 0.5 takes 60 s.
