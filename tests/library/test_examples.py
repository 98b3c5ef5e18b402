"""The examples in the docstrings of the public names, and those of the manual's page."""

import doctest
import inspect

import pytest

import waitline
from tests.docs.examples import PAGES, ROOT
from waitline.operations import OPERATIONS


def documented():
    yield "waitline", waitline
    for name in waitline.__all__:
        value = getattr(waitline, name)
        if inspect.isfunction(value) or value.__module__.startswith("waitline.client"):
            yield name, value
    for name, method in vars(waitline.Client).items():
        if not name.startswith("_") and name != "close":
            yield f"Client.{name}", method


def run(text, name, **names):
    example, said = doctest.DocTestParser().get_doctest(text, names, name, name, 0), []
    failed, tried = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    assert tried, "there is no example"
    assert not failed, "".join(said)


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.mark.parametrize("name", dict(documented()))
def test_a_docstring_has_an_example_that_runs(name, remote, service):
    run(inspect.getdoc(dict(documented())[name]), name, waitline=waitline, client=remote, url=service.url)


def test_no_operation_is_left_out():
    names = {prefix + operation.python_name for operation in OPERATIONS.values() for prefix in ("", "Client.")}
    assert names <= dict(documented()).keys()


@pytest.mark.usefixtures("remote")
@pytest.mark.parametrize("page", [page for page in PAGES if ">>>" in page.read_text()], ids=lambda page: page.name)
def test_the_manual(service, page, monkeypatch):
    monkeypatch.chdir(ROOT)
    run(page.read_text().replace("http://localhost:8000", service.url), page.name)
