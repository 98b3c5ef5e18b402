"""Jobs through random kills, and how soon a dead machine's step runs again. The tests run a short form of it.

python -m benchmarks.chaos [SEED [JOBS KILLS]]
"""

import sys
import time

from benchmarks.harness import report
from tests.jobs.chaos import run_chaos
from tests.jobs.cluster import TROUBLED, running_cluster
from tests.service import eventually, is_alive


def seconds_until(condition):
    start = time.monotonic()
    eventually(condition)
    return time.monotonic() - start


def recovery_and_cancel():
    """A whole pool is killed, so only its silence tells the other."""
    with running_cluster(workers=1, command=TROUBLED) as cluster:
        (job, _), first = cluster.submit_held(), cluster.pool
        cluster.start_pool()
        cluster.api.await_workers(2)
        first.kill()
        recovery = seconds_until(lambda: len(list(cluster.folder.glob("holding-*"))) == 2)
        report("Seconds until a killed pool's step runs again", recovery, at_most=15)
        (child,) = cluster.children()
        cluster.client.post(f"/v1/jobs/{job}/cancel")
        report(
            "Seconds until a cancelled job's step has ended", seconds_until(lambda: not is_alive(child)), at_most=1.5
        )


def main(seed=1, jobs=200, kills=60):
    recovery_and_cancel()
    outcome = run_chaos(jobs, kills, seed)
    report(f"Of {jobs} jobs: lost, stuck or changed", len(outcome.wrong), at_most=0, detail=f"{dict(outcome.kills)}")
    report("Accepted twice", outcome.doubled, at_most=0)
    if outcome.wrong or outcome.doubled:
        sys.exit(f"{outcome.wrong[:3]}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
