"""Requests with right answers that were computed apart from the product. Each case names its method as `source`."""

import json
from pathlib import Path

import pytest

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())


def cases(*groups):
    """The cases of these groups, as parameters of a test."""
    return [pytest.param(case, id=case["name"]) for case in CASES if case["group"] in groups]


def lookup(value, path):
    for key in path.split("/"):
        value = value[int(key)] if isinstance(value, list) else value[key]
    return value


def assert_holds(case, answer):
    """Hold an answer or a problem, as decoded JSON, against everything that the case expects."""
    for path, expected in case["expect"].items():
        found = lookup(answer, path)
        if expected is None or isinstance(expected, str):
            assert found == expected, path
            continue
        if isinstance(expected, list):
            found = found[: len(expected)]
        assert found == pytest.approx(expected, rel=case.get("rtol", 1e-7), abs=case.get("atol", 1e-11)), path
