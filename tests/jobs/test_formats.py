"""Jobs that any release has stored open whole. A sample, once released, is never changed."""

import json

import pytest

from tests.api.replies import problem
from tests.jobs.cluster import running_cluster
from tests.jobs.stored import SAMPLES, rebuild
from waitline.jobs.ledger import FORMAT


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_stored_jobs_open_and_unfinished_ones_finish(version):
    sample = json.loads((SAMPLES / f"{version}.json").read_text())
    with running_cluster(workers=0) as cluster:
        rebuild(cluster.redis, sample["redis"])
        for stored in sample["ended"]:
            assert cluster.job(stored["id"]).items() >= stored.items()
        assert 0 < cluster.job(sample["halfway"])["progress"] < 1
        cluster.start_pool()
        assert cluster.result(sample["queued"])["summary"]["mean"] == 3
        resumed = cluster.result(sample["halfway"])
        assert (resumed["customers"], resumed["metrics"]["mean_wait"]["estimate"]) == (4e7, pytest.approx(18, rel=0.02))

        cluster.redis.hset(f"waitline:job:{sample['queued']}", "format", FORMAT + 1)
        assert "Upgrade" in problem(cluster.client.get(f"/v1/jobs/{sample['queued']}"), 409, "conflict")["detail"]
