"""Every `sh` block of the manual runs against a live service, and gives the answer shown below it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs import models_table
from tests.docs.examples import PAGES, ROOT, differences, examples
from tests.service import environment


def as_parameter(example):
    runs_the_command = re.search(r"(^|\| )waitline ", example.script, re.MULTILINE)
    return pytest.param(example, id=example.place, marks=[pytest.mark.process] if runs_the_command else [])


@pytest.mark.parametrize("example", [*map(as_parameter, examples())])
def test_an_example_gives_what_the_page_shows(service, tmp_path, example):
    service.await_workers(1)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    script = example.script.replace("localhost:8000", service.url).replace(
        "curl ", "curl --noproxy '*' --fail-with-body "
    )
    variables = environment() | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    ended = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    if example.language == "json":
        assert differences(example.shown, ended.stdout) == []
    elif example.language == "csv":
        assert ended.stdout.lstrip("\ufeff").splitlines() == example.shown.splitlines()


@pytest.mark.parametrize("page", models_table.PAGES, ids=lambda page: page.name)
def test_the_table_of_models_is_current(page):
    assert page.read_text() == models_table.with_current_table(page), "run: python -m tests.docs.models_table"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], file


def test_every_query_parameter_of_analyze_is_in_the_manual():
    paths, page = json.loads((ROOT / "openapi" / "openapi.json").read_text())["paths"], ROOT / "docs" / "kendall.md"
    rows = re.findall(r"^\| (`.*?) \|", page.read_text(), re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(rows))) == {
        each["name"] for each in paths["/v1/analyze"]["get"]["parameters"]
    }


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+)", PAGES[0].read_text()))
    assert {page.relative_to(ROOT).as_posix() for page in PAGES[1:]} - linked == set()
