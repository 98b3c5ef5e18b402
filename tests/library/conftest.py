import pytest

import waitline


@pytest.fixture
def remote(service):
    service.await_workers(1)
    with waitline.Client(service.url, trust_env=False) as client:
        yield client


@pytest.fixture(params=["in process", "over HTTP"])
def either(request):
    """Whatever has the operations as its attributes."""
    return waitline if request.param == "in process" else request.getfixturevalue("remote")
