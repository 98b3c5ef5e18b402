import pytest

from tests.jobs.cluster import TROUBLED, running_cluster


@pytest.fixture(scope="package")
def unstaffed():
    """A Redis and an API without workers, so that jobs stay as they are."""
    with running_cluster(workers=0) as live:
        yield live


@pytest.fixture(scope="package")
def _cluster():
    with running_cluster(command=TROUBLED) as live:
        yield live


@pytest.fixture
def cluster(_cluster):
    """Two idle workers with the operations of `troubled`. A test leaves them running, and may leave jobs."""
    _cluster.await_ready()
    yield _cluster
    for marker in [*_cluster.folder.glob("hold*"), *_cluster.folder.glob("merging-*")]:
        marker.unlink(missing_ok=True)
    _cluster.server()
    _cluster.redis.config_set("maxmemory", 0)
    for job in _cluster.client.get("/v1/jobs", params={"limit": 1000}).json()["jobs"]:
        _cluster.client.delete(f"/v1/jobs/{job['id']}")
    _cluster.await_idle()
