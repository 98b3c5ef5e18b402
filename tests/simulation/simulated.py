"""Short ways to simulate without HTTP, and to judge an estimate."""

from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate
from waitline.simulation import SHARDED_SIMULATION, SimulateRequest


def simulated(queue=None, **fields):
    request = validate(SimulateRequest, {"queue": queue, "seed": 1, "customers": 200_000} | fields)
    return SHARDED_SIMULATION.run(request, JOB_LIMITS)


def assert_near(found, value, widest=0.2):
    """Within 2.5 half-widths, about five standard errors, of an interval that is narrow enough to mean something."""
    assert abs(found.estimate - value) <= 1.25 * (found.high - found.low) + 1e-9 * value, (found, value)
    assert found.high - found.low <= widest * value, (found, value)
