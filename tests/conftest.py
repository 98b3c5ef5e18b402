import gc

import pytest
from threadpoolctl import threadpool_limits

from tests.service import running_service

SLOW_KINDS = ("browser", "kill", "process", "install", "fuzz")
OTHER_SERVICES = ("behind_proxy", "cluster", "guarded", "tight", "unstaffed")
"""The fixtures that start a service with settings of its own."""
KIND_BY_FIXTURE = {"browser": "browser"} | dict.fromkeys(OTHER_SERVICES, "process")


def pytest_configure():
    """Collect garbage as seldom as the `waitline` command does."""
    gc.set_threshold(20_000)


def pytest_collection_finish():
    """The collector then skips the modules and the tests themselves."""
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that only `make test-all` runs, before `-m` chooses among them."""
    for item in items:
        for fixture in KIND_BY_FIXTURE.keys() & item.fixturenames:
            item.add_marker(KIND_BY_FIXTURE[fixture])
        if any(map(item.get_closest_marker, SLOW_KINDS)):
            item.add_marker("slow")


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
