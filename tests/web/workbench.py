"""The workbench as a user meets it, and a watch on what its page does."""

import itertools
import json
import os
import random
import re
import subprocess
from contextlib import contextmanager
from datetime import datetime, timedelta
from urllib.parse import parse_qs, urlencode

import pytest
from playwright.sync_api import expect

API_KEY = "workbench-test-key"
PATIENCE_MILLISECONDS = 60_000
MARKUP = "<a href='/x'>O'Neil</a> & $(x)"

_REFUSAL = re.compile(r"Failed to load resource: the server responded with a status of (401|404|422)")


def mmc(arrival_rate="30/h", service_mean="1min", **fields):
    """By default M/M/1 at load 0.5: a mean wait of 1 min, and P(wait > t) = 0.5 exp(-t / 2)."""
    arrival, service = {"type": "exponential", "rate": arrival_rate}, {"type": "exponential", "mean": service_mean}
    return {"queue": {"arrival": arrival, "service": service, **fields}, "time_unit": "min"}


def tandem():
    """Return two stations in a row with loads of 0.5 and 0.75, where a visit takes 2 and 6 minutes."""
    stations = [{"name": "in", **mmc()["queue"]}, {"name": "out", "service": {"type": "exponential", "mean": 1.5}}]
    return {"network": {"stations": stations, "routing": [{"from": "in", "to": "out"}]}, "time_unit": "min"}


def call_log(count=400, seed=1, mean_gap=60, shape=8):
    """Return a log of Poisson arrivals whose service times are gamma distributed with a mean of 45 s."""
    draw = random.Random(seed)
    times = itertools.accumulate(draw.expovariate(1 / mean_gap) for _ in range(count))
    stamps = (datetime(2024, 3, 5, 9) + timedelta(seconds=each) for each in times)
    rows = (
        f"{stamp.isoformat(timespec='milliseconds')},{draw.gammavariate(shape, 45 / shape):.3f}" for stamp in stamps
    )
    return "\n".join(["arrival,duration_s", *rows])


class Workbench:
    def __init__(self, page, url):
        self.page, self.url, self.faults = page, url, []
        page.set_default_timeout(PATIENCE_MILLISECONDS)

    @contextmanager
    def watched(self):
        """Collect the page's faults, and afterwards leave the tab as new."""
        page = self.page
        listeners = {
            "pageerror": lambda error: self.faults.append(error.stack),
            "console": self._check_message,
            "request": self._check_request,
        }
        page.set_viewport_size({"width": 1360, "height": 900})
        for event, listener in listeners.items():
            page.on(event, listener)
        try:
            yield self
        finally:
            for event, listener in listeners.items():
                page.remove_listener(event, listener)
            page.unroute_all(behavior="ignoreErrors")
            page.goto(f"{self.url}/static/icon.svg")
            page.evaluate("sessionStorage.clear()")

    def _check_message(self, message):
        """Chromium logs each of the API's refusals as an error, though the page expects them. It may also still be
        looking for an icon for the page on which the last test left the tab."""
        url = message.location["url"]
        is_expected = _REFUSAL.match(message.text) and re.search(r"^http://[^/]+/(v1/|favicon\.ico$)", url)
        if message.type == "error" and not is_expected:
            self.faults.append(f"{message.text} at {url}")

    def _check_request(self, request):
        if not request.url.removeprefix("blob:").startswith((f"{self.url}/", "data:")):
            self.faults.append(f"a request left the service: {request.url}")

    @contextmanager
    def _opening(self):
        """Wait for the view that the block opens, so that the next action cannot reach the view before it."""
        self.page.evaluate("document.getElementById('title')?.replaceChildren()")
        yield
        expect(self.page.locator("#title")).not_to_be_empty()

    def open(self, view="model", model=None, **options):
        parameters = options | ({"model": json.dumps(model)} if model else {})
        with self._opening():
            self.page.goto(f"{self.url}/#/{view}?{urlencode(parameters)}")
        return self.page

    def field(self, path):
        return self.page.locator(f'[id="field-{path}"]')

    def error(self, path):
        return self.page.locator(f'[id="error-{path}"]')

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def follow(self, name):
        link = self.page.get_by_role("link", name=name, exact=True).first
        expect(link).to_be_visible()
        with self._opening():
            link.click()

    def tab_to(self, target, key="Tab"):
        expect(target).to_be_visible()
        for _ in range(80):
            self.page.keyboard.press(key)
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail("Tab never reached it")

    def enter(self, role, name, key="Tab"):
        """Reach a button or a link by the keyboard, and press it."""
        self.tab_to(self.page.get_by_role(role, name=name, exact=True).first, key)
        self.page.keyboard.press("Enter")

    def cells(self, table, row):
        """The cells of the first row whose heading starts so."""
        heading = self.page.get_by_role("rowheader", name=re.compile(f"^{re.escape(row)}".replace("/", r"\/")))
        rows = self.page.get_by_role("group", name=table, exact=True).get_by_role("row")
        return rows.filter(has=heading).first.get_by_role("cell")

    def fits_a_phone(self):
        """At that width, the page as it is now does not scroll sideways."""
        self.page.set_viewport_size({"width": 360, "height": 740})
        self.page.wait_for_function("() => document.documentElement.scrollWidth <= 360")

    def says(self, text):
        expect(self.page.locator("#results")).to_contain_text(text)

    def chart(self, name):
        chart = self.page.get_by_role("img", name=name)
        expect(chart.locator(".main-svg").first).to_be_visible()
        return chart

    def traces(self, name):
        """What a chart shows, by each trace's name."""
        return {trace.get("name"): trace for trace in self.chart(name).evaluate("chart => chart.traces")}

    def choose_file(self, name, content):
        buffer = content.encode() if isinstance(content, str) else content
        self.page.locator("#file").set_input_files({"name": name, "mimeType": "text/plain", "buffer": buffer})

    def download(self):
        with self.page.expect_download() as started:
            self.press("Download CSV")
        return started.value.path().read_text(encoding="utf-8-sig")

    def settled(self):
        """Wait until the view has an answer, and no panel is waiting for another."""
        expect(self.page.locator(".answer.answered").first).to_be_visible()
        expect(self.page.locator(".answer[aria-busy=true]:visible, progress")).to_have_count(0)

    def model(self):
        """Return the model that the page's own links carry."""
        address = self.page.locator("#tabs [aria-current]").get_attribute("href")
        return json.loads(parse_qs(address.partition("?")[2])["model"][0])

    def retype(self, path, text):
        """Empty a field and type into it, one key at a time."""
        self.field(path).fill("")
        self.field(path).press_sequentially(text)

    def run_commands(self, title=None, folder=None):
        """Run the view's main command in a shell, or those in the fold with this title, and return their answers."""
        fold = f'[id="command-{title}"] + .stack > pre'
        command = self.page.locator(fold if title else "#command").text_content()
        variables = {"PATH": os.environ["PATH"], "API_KEY": API_KEY}
        script = command.replace("\ncurl", "\necho\ncurl")
        output = subprocess.check_output(["sh", "-c", script], cwd=folder, env=variables, timeout=120)
        return [json.loads(line) for line in output.splitlines()]

    def run_command(self, folder=None):
        (answer,) = self.run_commands(folder=folder)
        return answer
