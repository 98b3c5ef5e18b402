"""The Model view. Expected figures come from the textbook formulas for M/M/1 and M/M/2."""

import math
import re

import pytest
from playwright.sync_api import expect

from tests.web.workbench import MARKUP, mmc


def test_results_follow_typing_and_units(bench):
    page = bench.open(model=mmc())
    bench.says("Customers wait 1 min on average, and 1 in 20 waits 4.61 min or more.")  # 2 ln 10
    expect(page.locator(".method")).to_contain_text("M/M/1Exact")
    bench.field("queue.arrival.rate").fill("45")
    bench.says("wait 3 min on average")
    page.get_by_label("Unit of average time", exact=True).select_option("s")
    bench.says("wait 12.7 ms on average")  # 0.0125 / (1 - 0.0125) s
    bench.field("queue.service.mean").fill("0:01:00")
    bench.says("wait 3 min on average")


def test_curves_are_the_exact_ones_on_either_axis(bench):
    page = bench.open(model=mmc())
    wait = bench.traces("Wait: survival curve")["Wait"]
    assert wait["y"] == pytest.approx([0.5 * math.exp(-time / 2) for time in wait["x"]], rel=1e-4)
    sojourn = bench.traces("Time in system: survival curve")["Time in system"]
    assert sojourn["y"] == pytest.approx([math.exp(-time / 2) for time in sojourn["x"]], rel=1e-4)
    lengths = bench.traces("number in the system")["Over time"]
    assert lengths["y"] == pytest.approx([0.5 ** (n + 1) for n in lengths["x"]])
    page.get_by_label("Log axis").check()
    expect(bench.chart("Wait: survival curve").locator(".ytick")).to_have_text(["0.1%", "1%", "10%", "100%"])


def test_a_late_reply_is_never_shown(bench):
    page = bench.open(model=mmc())
    bench.chart("number in the system")
    held = []
    page.route(
        "**/v1/analyze", lambda route: held.append(route) if "45/h" in route.request.post_data else route.fallback()
    )
    with page.expect_request(lambda request: "45/h" in (request.post_data or "")):
        bench.field("queue.arrival.rate").fill("45")
    with page.expect_event("requestfailed", lambda request: "45/h" in request.post_data):
        bench.field("queue.arrival.rate").fill("48")
    bench.says("wait 4 min on average")
    held[0].fallback()
    bench.says("wait 4 min on average")


def test_a_dragged_slider_has_one_call_under_way(own_bench):
    page = own_bench.page
    page.clock.install()
    own_bench.open(model=mmc())
    own_bench.chart("number in the system")
    held = []
    page.route(
        "**/v1/analyze",
        lambda route: held.append(route) if "percentiles" in route.request.post_data else route.fallback(),
    )
    page.clock.pause_at(page.evaluate("Date.now() / 1000") + 3600)
    for servers in range(2, 9):
        page.get_by_label("Adjust servers").fill(str(servers))
        page.clock.run_for(200)
    page.clock.resume()
    with page.expect_request(lambda request: '"servers":8' in (request.post_data or "")):
        held[0].fallback()
    page.wait_for_function("() => true")  # The route's handler runs while Playwright waits.
    assert [route.request.post_data_json["queue"]["servers"] for route in held] == [2, 8]
    held[1].fallback()
    own_bench.says("M/M/8")


def test_another_unit_of_results_leaves_bare_numbers_their_meaning(bench):
    bench.open(model=mmc(0.5, 1))
    bench.field("time_unit").select_option("s")
    bench.says("wait 60 s on average")


def test_every_example_is_answered(bench):
    page = bench.open()
    examples = bench.field("example")
    for name in examples.locator("option").all_text_contents()[2:]:
        with page.expect_response(lambda response: "max_n" in (response.request.post_data or "")) as curves:
            examples.select_option(name)
        assert curves.value.ok, name


def test_every_family_keeps_the_mean(bench):
    bench.open(model=mmc())
    family = bench.field("queue.service.type")
    for name in family.locator("option").evaluate_all("options => options.map(option => option.value)"):
        family.select_option(name)
        answer = bench.run_command()
        assert answer["metrics"]["utilization"] == pytest.approx(0.5, rel=1e-5), name


def test_a_rate_can_be_restated_as_a_time(bench):
    page = bench.open(model=mmc())
    page.get_by_role("group", name="Arrivals").get_by_label("Way to give the mean").select_option("mean")
    expect(bench.field("queue.arrival.mean")).to_have_value("2")
    bench.says("wait 1 min on average")


@pytest.mark.parametrize(
    ("label", "kendall"),
    [
        ("Customers give up waiting", "M/M/1+M"),
        ("They arrive in groups", "M[X]/M/1"),
        ("They are served in batches", "M/M[1,4]/1"),
        ("There is a server for everybody", "M/M/inf"),
    ],
)
def test_the_rarer_parts_of_a_queue(bench, label, kendall):
    page = bench.open(model=mmc())
    page.get_by_text("Limits, patience").click()
    page.get_by_label(label).check()
    expect(page.locator(".kendall")).to_have_text(kendall)
    page.get_by_label(label).uncheck()
    expect(page.locator(".kendall")).to_have_text("M/M/1")


def test_replicas_slowdown_and_retries_are_folded_away_until_wanted(bench):
    page = bench.open(model=mmc(capacity=3))
    expect(bench.field("queue.replicas")).to_be_hidden()
    page.get_by_text("Replicas, slowdown, retries").click()
    bench.field("queue.replicas").fill("2")
    bench.field("queue.balancing").select_option("round_robin")
    bench.field("queue.slowdown").fill("1, 1.5")
    page.get_by_label("Those who fail try again").check()
    bench.field("queue.retry.backoff").fill("2")
    expect(bench.error("queue.retry")).to_contain_text("set “Longest delay”")
    with page.expect_request(lambda request: "max_delay" in (request.post_data or "")) as sent:
        bench.field("queue.retry.max_delay").fill("30")
    retry = {"probability": 0.8, "delay": {"type": "exponential", "mean": "5min"}, "backoff": 2, "max_delay": "30min"}
    fields = {"replicas": 2, "balancing": "round_robin", "slowdown": [1, 1.5], "retry": retry}
    assert sent.value.post_data_json["queue"] == mmc(capacity=3, **fields)["queue"]


def test_percentiles_are_edited_by_row_and_their_mean_goes_on_to_another_family(bench):
    page = bench.open(model=mmc(service={"type": "percentiles", "values": {"50": 1, "90": 1}}))
    bench.says("M/D/1")
    bench.press("Add a percentile")
    page.keyboard.type("99.9")
    bench.field("queue.service.values.value-2").fill("8")
    bench.says("past p99.9")
    busy = bench.run_command()["metrics"]["utilization"]
    bench.field("queue.service.type").select_option("exponential")
    bench.says("M/M/1")
    assert bench.run_command()["metrics"]["utilization"] == pytest.approx(busy, rel=1e-5)


def test_errors_stand_at_their_field_until_mended(bench):
    page = bench.open(model=mmc(servers=2, capacity=5))
    bench.field("queue.service.mean").fill("soon")
    expect(bench.error("queue.service.mean")).to_contain_text("is not a time")
    expect(bench.field("queue.service.mean")).to_have_attribute("aria-invalid", "true")
    expect(page.get_by_text("All metrics")).to_be_hidden()
    bench.field("queue.service.mean").fill("1")
    bench.field("queue.capacity").fill("1")
    expect(bench.error("queue.capacity")).to_contain_text("at least servers")
    expect(bench.error("queue.service.mean")).to_be_hidden()


def test_an_unstable_queue_offers_its_fix(bench):
    bench.open(model=mmc("90/h"))
    bench.says("cut the arrivals or the service time by more than 33.3%")
    bench.press("Use 2 servers")
    bench.says("wait 1.29 min on average")  # 0.75^2 / (1 - 0.75^2)
    expect(bench.field("queue.servers")).to_have_value("2")


def test_an_approximation_says_so_with_its_note(bench):
    page = bench.open(
        model=mmc(arrival={"type": "weibull", "mean": 2, "cv": 0.7}, service={"type": "lognormal", "mean": 1, "cv": 2})
    )
    expect(page.locator(".method .badge")).to_have_text("Approximate")
    bench.says(bench.run_command()["method"]["note"].split(". ")[0])


def test_a_queue_with_no_formula_is_simulated_within_bounds_unless_that_is_forbidden(bench):
    lognormal = {"type": "lognormal", "mean": 1, "cv": 2}
    page = bench.open(model=mmc(service=lognormal, patience=lognormal, discipline="lcfs") | {"solve_by": "exact"})
    bench.press("Allow any method")
    expect(page.locator(".method .badge")).to_have_text("Approximate")
    bounds = bench.run_command()["bounds"]["p_wait"]
    shown = page.locator(".figure").filter(has_text="Have to wait").locator(".range").text_content()
    assert [float(each) / 100 for each in re.findall(r"[\d.]+", shown)] == pytest.approx([*bounds.values()], abs=5e-4)
    bench.field("solve_by").select_option("exact")
    bench.follow("Simulate it")
    expect(page.get_by_role("button", name="Run the simulation")).to_be_visible()
    expect(bench.field("queue.discipline")).to_have_value("lcfs")


def test_the_working_shows_roots_phases_and_states(bench):
    """M/E2/1 at load 0.5 has the roots of 4 z^2 - z - 1. With room for one, it is busy for a third of the time."""
    page = bench.open("explain", mmc(service={"type": "erlang", "phases": 2, "mean": 1}))
    assert bench.traces("Roots in the")["Roots"]["x"] == pytest.approx([(1 + 17**0.5) / 8, (1 - 17**0.5) / 8])
    assert bench.traces("Phases in the system")["Share"]["y"][:2] == pytest.approx([0.5, 0.125])
    bench.tab_to(page.get_by_text("Limits, patience"))
    page.keyboard.press("Enter")
    bench.field("queue.capacity").fill("1")
    diagram = page.get_by_role("group", name="States and transitions")
    expect(diagram.locator(".node")).to_have_text(["0, \N{EN DASH}66.7%", "1, 116.7%", "1, 216.7%"])
    expect(diagram.locator("text")).to_have_text(["0.5", "2", "2"])
    bench.fits_a_phone()


def test_class_names_stay_text_on_the_page_and_in_the_command(bench):
    page = bench.open(model=mmc("15/h"))
    page.get_by_text("Limits, patience").click()
    page.get_by_label("There are classes").check()
    bench.press("Add a class")
    bench.field("queue.classes.1.name").fill(MARKUP)
    bench.press("Move up")
    bench.field("queue.discipline").select_option("priority")
    expect(page.get_by_role("columnheader", name=MARKUP)).to_be_visible()
    assert bench.run_command()["classes"][MARKUP]["mean_wait"] == pytest.approx(0.5 / 0.75)  # Cobham's formula


def test_retries_give_percentiles_of_the_total_time(bench):
    """Most customers are served at once in 1 min. About a quarter are served at a second attempt, 10 min later."""
    service, delay = ({"type": "deterministic", "mean": minutes} for minutes in (1, 10))
    model = mmc(service=service, capacity=1, retry={"probability": 1, "delay": delay, "max_attempts": 2})

    def minutes_in(element):
        number, unit = element.first.text_content().split()[:2]
        return float(number) / {"min": 1, "s": 60}[unit]

    page = bench.open(model=model)
    rows = page.get_by_role("row").filter(has_text="Time from the first attempt")
    expect(rows.get_by_role("rowheader")).to_contain_text(["p50", "p95", "p99", "p99.9"])
    shown = [minutes_in(row.get_by_role("cell")) for row in rows.filter(has_text=re.compile(r"attempt, p")).all()]
    assert shown == pytest.approx([1, 11, 11, 11], rel=0.02)
    figure = page.locator(".figure").filter(has_text="From the first attempt, p95")
    assert minutes_in(figure.locator(".value")) == pytest.approx(11, rel=0.02)
