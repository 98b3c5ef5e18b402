"""Every `sh` block of the manual runs against a live service, and gives the answer shown below it."""

import re
import subprocess

import pytest

from tests.docs import models_table
from tests.docs.examples import PAGES, differences, examples


@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.place)
def test_an_example_gives_what_the_page_shows(service, tmp_path, example):
    service.await_workers(1)
    script = example.script.replace("localhost:8000", service.url).replace(
        "curl ", "curl --noproxy '*' --fail-with-body "
    )
    ended = subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    if example.language == "json":
        assert differences(example.shown, ended.stdout) == []
    elif example.language == "csv":
        assert ended.stdout.lstrip("\ufeff").splitlines() == example.shown.splitlines()


@pytest.mark.parametrize("page", models_table.PAGES, ids=lambda page: page.name)
def test_the_table_of_models_is_current(page):
    assert page.read_text() == models_table.with_current_table(page), "run: python -m tests.docs.models_table"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
