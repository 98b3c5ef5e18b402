"""A seed gives the numbers that it gave in the release."""

import json
from pathlib import Path

import pytest

from tests.simulation.seeded import REQUESTS, numbers

RELEASED = json.loads(Path(__file__).with_name("seeded.json").read_text())


@pytest.mark.parametrize("name", REQUESTS)
def test_seeded_numbers_are_those_of_the_release(name):
    assert numbers(REQUESTS[name]) == pytest.approx(RELEASED[name], rel=2e-9)
