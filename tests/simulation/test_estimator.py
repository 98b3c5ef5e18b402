"""The estimator of intervals, on counts that are written out here."""

import numpy as np
import pytest

from waitline.simulation.statistics.estimator import Estimator
from waitline.simulation.statistics.ratios import Ratio


@pytest.mark.parametrize("carried", [0, 1])
def test_a_share_that_never_failed_has_poissons_bound_for_no_events(carried):
    """A customer who arrives in one batch and is served in the next is no failure, though neither batch adds up."""
    arrived, prompt = np.full(20, 500.0), np.full(20, 500.0)
    prompt[:2] += -carried, carried
    found = Estimator(np.eye(20)).share(Ratio(prompt, arrived), episode=10)
    assert found == pytest.approx((1, 1 + 10 * np.log(0.025) / 10_000, 1))
