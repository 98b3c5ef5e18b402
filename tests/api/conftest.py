import pytest

from tests.service import running_service


@pytest.fixture(scope="package")
def tight():
    """A client of a service whose limits are so low that small requests meet them."""
    limits = {
        "instant_limits__points": 10,
        "job_limits__points": 20,
        "max_body_bytes": 2000,
        "max_job_body_bytes": 9000,
    }
    with running_service(**limits) as live, live.client() as client:
        yield client
