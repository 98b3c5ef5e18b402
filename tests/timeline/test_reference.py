"""Timelines whose right answers were computed apart from the product. Each case names its method as `source`."""

import json
from pathlib import Path

import pytest

from tests.reference import assert_holds
from tests.timeline import timeline

CASES = json.loads(Path(__file__).with_name("reference.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_case_holds(case):
    assert_holds(case, timeline(**case["request"]))
