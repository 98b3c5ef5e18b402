import pytest
from threadpoolctl import threadpool_limits

from tests.service import running_service


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """As in the service."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def service():
    """One live service with default settings and two job workers, for every test that does it no harm."""
    with running_service(workers=2) as live:
        yield live


@pytest.fixture
def client(service):
    with service.client() as live:
        yield live
