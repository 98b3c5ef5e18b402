"""What holds for every view: the address, the keyboard, phone width and the API key."""

import json
import re
from urllib.parse import quote

from playwright.sync_api import expect

from tests.web.workbench import API_KEY, mmc

DAMAGED_MODELS = [
    '{"queue": {"arr',
    "null",
    "[]",
    '{"queue": {"classes": [null]}}',
    json.dumps(mmc() | {"time_unit": "constructor"}),
    json.dumps(mmc(servres=3)),
    json.dumps(mmc() | {"pinned": [{"name": "empty", "queue": {}}]}),
    json.dumps(mmc(service={"type": "coxian", "rates": 3})),
]


def test_the_address_holds_the_model(bench):
    page = bench.open(model=mmc())
    bench.field("queue.arrival.rate").fill("45")
    expect(page).to_have_url(re.compile("45/h"))
    page.reload()
    bench.says("wait 3 min on average")
    bench.follow("What if")
    bench.chart("Average wait against")
    expect(bench.field("queue.arrival.rate")).to_have_value("45")
    page.go_back()
    bench.says("wait 3 min on average")
    bench.follow("Network")
    bench.says("the bottleneck is")
    bench.follow("Model")
    bench.says("wait 3 min on average")


def test_an_edit_does_not_write_over_an_address_that_is_about_to_open(bench):
    """In one turn of the event loop, so before `hashchange`. The click has the edit's address written at once."""
    bench.open(model=mmc())
    bench.says("wait 1 min on average")
    edit_and_leave = """(field, address) => {
        field.value = "40";
        field.dispatchEvent(new Event("input", { bubbles: true }));
        location.hash = address;
        document.body.click();
    }"""
    bench.field("queue.arrival.rate").evaluate(edit_and_leave, f"#/model?model={quote(json.dumps(mmc('45/h')))}")
    bench.says("wait 3 min on average")


def test_a_damaged_address_says_so_and_shows_an_example(bench):
    for model in DAMAGED_MODELS:
        page = bench.open(model=mmc())
        expect(page.locator("#banner")).to_be_hidden()
        page.goto(f"{bench.url}/#/nowhere?%E0%A4=&model={quote(model)}")
        expect(page.locator("#banner")).to_contain_text("no model that can be read")
        expect(bench.field("example")).to_have_value("Coffee counter")


def test_hand_edited_values_are_refused_at_their_field(bench):
    bench.open("sweep", mmc(servers="many"), **{"vary.0.field": "nothing", "metrics": "constructor"})
    expect(bench.error("queue.servers")).to_contain_text("whole number")


def test_the_keyboard_alone_will_do(bench):
    page = bench.open(model=mmc())
    tab_to = bench.tab_to
    tab_to(bench.field("queue.service.type"))
    page.keyboard.press("ArrowDown")
    expect(page.locator(".kendall")).to_have_text("M/D/1")
    expect(bench.field("queue.service.type")).to_be_focused()
    page.keyboard.press("ArrowUp")
    tab_to(page.get_by_label("Adjust servers"))
    page.keyboard.press("ArrowRight")
    expect(page.locator(".kendall")).to_have_text("M/M/2")
    tab_to(page.get_by_role("link", name="Simulate", exact=True))
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("button", name="Run the simulation"))
    page.keyboard.press("Enter")
    bench.says("The average wait is")


def test_no_view_is_wider_than_a_phone(bench):
    bench.page.set_viewport_size({"width": 360, "height": 740})
    views = {"model": "How many are there", "simulate": "See it happen", "sweep": "35 points", "size": "You need"}
    for view, text in (views | {"fit": "A log of when", "staffing": "A row for each"}).items():
        page = bench.open(view)
        bench.says(text)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, view


def test_a_key_opens_every_call_and_is_never_shown(strict_bench):
    bench = strict_bench
    page = bench.open(model=mmc())
    for key, outcome in ("wrong", "was not accepted"), (API_KEY, "wait 1 min on average"):
        bench.press("Enter a key")
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
        bench.says(outcome)
    assert bench.run_command()["kendall"] == "M/M/1"

    bench.follow("What if")
    bench.press("Run it as a job")
    bench.chart("Average wait against")
    expect(page).to_have_url(re.compile("job="))
    page.reload()
    assert len(bench.download().splitlines()) == 1 + 35
    assert API_KEY not in page.url + page.content()
