"""The workbench as a user meets it, and a watch on what its page does."""

import json
import os
import re
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode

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

    def open(self, view="model", model=None, **options):
        parameters = options | ({"model": json.dumps(model)} if model else {})
        self.page.goto(f"{self.url}/#/{view}?{urlencode(parameters)}")
        return self.page

    def field(self, path):
        return self.page.locator(f'[id="field-{path}"]')

    def error(self, path):
        return self.page.locator(f'[id="error-{path}"]')

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def follow(self, name):
        self.page.get_by_role("link", name=name, exact=True).first.click()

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

    def run_command(self, folder=None):
        """The answer to the command that the view shows, as a shell runs it."""
        command = self.page.locator(".command").text_content()
        variables = {"PATH": os.environ["PATH"], "API_KEY": API_KEY}
        return json.loads(subprocess.check_output(["sh", "-c", command], cwd=folder, env=variables, timeout=60))
