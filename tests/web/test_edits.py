"""An edit changes only what the user meant it to, and every edit can be undone."""

import re

import pytest
from playwright.sync_api import expect

from tests.web.workbench import mmc, tandem


def two_classes():
    classes = [{"name": name, **mmc(rate)["queue"]} for name, rate in [("Gold", "10/h"), ("Gold card", "20/h")]]
    return {"queue": {"classes": classes, "discipline": "priority"}, "time_unit": "min"}


def test_typing_is_undone_and_redone_field_by_field(bench):
    page = bench.open(model=mmc())
    expect(page.locator("#undo")).to_be_disabled()
    bench.retype("queue.arrival.rate", "45")
    bench.retype("queue.service.mean", "0.5")
    page.keyboard.press("Control+z")
    expect(bench.field("queue.service.mean")).to_have_value("1")
    bench.says("wait 3 min on average")
    bench.press("Undo")
    assert bench.model() == mmc()
    bench.press("Redo")
    page.keyboard.press("Control+Shift+z")
    assert bench.model() == mmc("45/h", "0.5min")
    expect(page.locator("#redo")).to_be_disabled()


def test_every_control_of_every_form_can_be_undone(bench):
    """Each checkbox, list and button is used once on a model that has classes, and then undone."""
    use_and_undo = """async () => {
        const pause = () => new Promise((resolve) => setTimeout(resolve));
        const address = () => document.querySelector("#tabs [aria-current]").href;
        const controls = () => document.querySelectorAll("#queue-form :is([type=checkbox], select, button)");
        const [before, faults] = [address(), []];
        let edits = 0;
        for (let index = 0; index < controls().length; index += 1) {
            const control = controls()[index];
            if (control.matches("select")) {
                control.selectedIndex = (control.selectedIndex + 1) % control.length;
                control.dispatchEvent(new Event("change", { bubbles: true }));
            } else control.click();
            await pause();
            if (address() === before) continue;
            edits += 1;
            document.getElementById("undo").click();
            if (address() !== before) faults.push(control.id || control.textContent);
        }
        return { edits, faults };
    }"""
    examples = {"model": "Clinic", "network": "Reads and writes", "timeline": "A spike"}
    bench.page.route(re.compile("/v1/(analyze|network|timeline)$"), lambda route: None)  # No answer is needed.
    for view, example in examples.items():
        page = bench.open(view)
        bench.field("example").select_option(page.get_by_role("option", name=example).text_content())
        outcome = page.evaluate(use_and_undo)
        assert outcome["edits"] > 10
        assert outcome["faults"] == []


def test_an_example_a_copied_pin_and_a_link_can_be_undone(bench):
    own = mmc("41/h") | {"pinned": [{"name": "old", "queue": mmc()["queue"]}]}
    bench.open("compare", own)
    bench.field("example").select_option("Coffee counter")
    bench.press("Undo this")
    bench.press("Copy to the form")
    expect(bench.field("queue.arrival.rate")).to_have_value("30")
    bench.press("Undo this")
    bench.follow("Size to a target")
    bench.follow("Use it in the model")
    expect(bench.field("queue.servers")).to_have_value("2")
    bench.press("Undo this")
    assert bench.model() == own


def test_undo_goes_to_the_view_in_which_the_edit_was_made(bench):
    page = bench.open("size", mmc())
    bench.field("targets.0.max").fill("7")
    bench.follow("Network")
    bench.says("the bottleneck is")
    page.reload()
    bench.follow("What if")
    bench.follow("Size to a target")
    expect(bench.field("targets.0.max")).to_have_value("7")
    bench.field("targets.0.max").fill("9")
    bench.follow("Network")
    bench.says("the bottleneck is")
    bench.press("Undo")
    expect(bench.field("targets.0.max")).to_have_value("7")


@pytest.mark.parametrize("label", ["There are classes", "There is a server for everybody", "Customers give up waiting"])
def test_a_second_click_on_a_checkbox_brings_back_what_was_typed(bench, label):
    model = two_classes()
    model["queue"] |= {"servers": 7, "patience": {"type": "deterministic", "mean": "42s"}}
    page = bench.open(model=model)
    page.get_by_label(label).click()
    assert bench.model() != model
    page.get_by_label(label).click()
    assert bench.model() == model


@pytest.mark.parametrize("typed", ["2.5 minutes", "0:02:30", "150 SEC", "1.5e8us"])
def test_a_mean_survives_another_distribution_in_any_spelling(bench, typed):
    page = bench.open(model=mmc("12/h"))
    bench.retype("queue.service.mean", typed)
    bench.field("queue.service.type").select_option("deterministic")
    expect(bench.field("queue.service.mean")).to_have_value(typed)
    bench.field("queue.service.type").select_option("uniform")
    expect(page.locator(".kendall")).to_have_text("M/G/1")
    expect(page.locator(".figure").filter(has_text="Servers busy")).to_contain_text("50%")
    bench.field("queue.service.type").select_option("exponential")
    expect(bench.field("queue.service.mean")).to_have_value(typed)


def test_a_retyped_price_keeps_its_unit(bench):
    page = bench.open("size", mmc("90/h") | {"costs": {"server": "30/d"}})
    bench.retype("costs.server", "25.0")
    bench.field("find").select_option("replicas")
    expect(page.get_by_label("Unit of one server")).to_have_value("d")
    expect(bench.field("costs.server")).to_have_value("25.0")
    assert bench.model()["costs"] == {"server": "25/d"}


def test_a_population_says_at_once_what_the_arrivals_now_mean(bench):
    page = bench.open(model=mmc())
    page.get_by_text("Limits, patience").click()
    bench.field("queue.population").press_sequentially("20")
    expect(page.locator(".aside")).to_contain_text("With all 20 idle, they arrive at 10 /min.")
    expect(page.get_by_role("textbox", name="Arrival rate of each member")).to_have_value("30")
    expect(bench.field("queue.population")).to_be_focused()
    bench.press("Share 30 /h among them")
    assert bench.model() == mmc("1.5/h", population=20)
    expect(page.locator(".aside button")).to_have_count(0)


def test_a_suggested_limit_stays_when_the_model_changes(bench):
    page = bench.open("size", mmc("90/h"))
    bench.says("You need 3 servers")
    bench.field("time_unit").select_option("ms")
    expect(page.get_by_label("Unit of limit")).to_have_value("min")
    bench.field("targets.0.max").fill("2")
    bench.field("targets.0.metric").select_option("wait_p95")
    assert bench.run_command()["binding"] | {"min": None} == {"metric": "wait_p95", "min": None, "max": 120_000}


def test_a_target_and_a_price_follow_a_renamed_station(bench):
    options = {"targets.0.metric": "stations.out.utilization", "targets.0.bound": 30, "costs.out": 5}
    page = bench.open("network-size", tandem(), **options)
    bench.says("At your prices they cost 16.")  # One server at 1, and three at 5.
    bench.follow("Stations")
    page.locator("#node-1").click()
    bench.retype("network.stations.1.name", "in.side")  # On the way, the name is the other station's.
    bench.follow("Size to a target")
    expect(bench.field("targets.0.metric")).to_have_value("stations.in.side.utilization")
    expect(bench.field("costs.in.side")).to_have_value("5")
    bench.says("At your prices they cost 16.")

    page.locator("#node-1").click()
    bench.press("Remove this station")
    expect(bench.error("targets.0.metric")).to_contain_text("There is no station 'in.side' any more")


def test_a_sweep_follows_a_class_that_is_renamed_and_moved(bench):
    bench.open("sweep", two_classes())
    bench.field("vary.0.field").select_option(label="Gold card · Service: average time")
    bench.retype("queue.classes.1.name", "v1.2")
    bench.press("Move up")
    expect(bench.chart("Average wait against v1.2").locator(".xtitle")).to_contain_text("v1.2 · Service")
    assert bench.run_command()["fields"] == ["classes.0.service.mean"]


def test_a_name_that_is_taken_stays_in_its_field_and_is_not_stored_cut_short(bench):
    bench.open(model=two_classes())
    bench.retype("queue.classes.1.name", "Gold")
    bench.field("queue.servers").fill("2")
    expect(bench.field("queue.classes.1.name")).to_have_value("Gold")
    expect(bench.error("queue.classes.1.name")).to_contain_text("This name is taken")
    assert [each["name"] for each in bench.model()["queue"]["classes"]] == ["Gold", "Gold card"]
    bench.field("queue.classes.1.name").fill("Silver")
    expect(bench.error("queue.classes.1.name")).to_be_hidden()


def test_a_double_click_removes_one_row(bench):
    page = bench.open("timeline")
    page.get_by_label("Remove interval 2", exact=True).dblclick()
    assert [each["label"] for each in bench.model()["intervals"][:3]] == ["08:00", "09:00", "09:30"]


def test_a_slider_can_be_dragged_while_the_form_is_redrawn(bench):
    page = bench.open(model=mmc())
    box = page.get_by_label("Adjust servers").bounding_box()
    page.mouse.move(box["x"] + 8, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2, steps=8)
    page.mouse.up()
    expect(bench.field("queue.servers")).to_have_value("10")
    bench.press("Undo")
    assert bench.model() == mmc()
