"""Short ways to simulate without HTTP, and to judge an estimate."""

from tests import queues


def simulated(queue=None, **fields):
    return queues.simulated({"queue": queue, "customers": 200_000}, **fields)


def assert_near(found, value, widest=0.2):
    """Within 2.5 half-widths, about five standard errors, of an interval that is narrow enough to mean something."""
    assert abs(found.estimate - value) <= 1.25 * (found.high - found.low) + 1e-9 * value, (found, value)
    assert found.high - found.low <= widest * value, (found, value)
