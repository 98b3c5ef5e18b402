"""Reading and fitting a log, beside SciPy's fits of gamma, lognormal and Weibull to one of its columns."""

import json

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.harness import Caller, median_seconds, report
from tests.service import running_service

ROWS = 100_000


def log_of(rows):
    """The file, with three timestamps to the millisecond in each row; and its service times."""
    random = np.random.default_rng(1)
    steps = [random.exponential(10, rows).cumsum(), random.exponential(5, rows), 0.01 + random.lognormal(3, 0.8, rows)]
    stamps = np.datetime64("2024-01-01") + (1000 * np.cumsum(steps, axis=0)).astype("timedelta64[ms]")
    return "\n".join(["arrival,start,end", *map(",".join, stamps.astype(str).T.tolist())]).encode(), steps[-1]


def job_seconds(caller, rows):
    file, _ = log_of(rows)

    def run():
        assert json.loads(caller.post("/v1/jobs/fit/csv?wait=600", file))["result"]["rows_read"] == rows

    return median_seconds(run, 3)


def main():
    file, services = log_of(ROWS)
    with running_service() as service, threadpool_limits(1):
        service.await_workers(1)
        caller, families = Caller(service.url), (stats.gamma, stats.lognorm, stats.weibull_min)
        ours = median_seconds(lambda: caller.post("/v1/fit/csv", file), 5)
        for name, fixed in ("with its defaults", {}), ("with the location fixed at 0", {"floc": 0}):
            theirs = median_seconds(lambda fixed=fixed: [family.fit(services, **fixed) for family in families], 3)
            report(
                f"{ROWS:,} rows / SciPy {name}", ours / theirs, at_most=10, detail=f"{ours:.2f} against {theirs:.2f} s"
            )
        small, large = job_seconds(caller, ROWS), job_seconds(caller, 10 * ROWS)
        report("As a job, time for ten times the rows", large / small, at_most=13, detail=f"{large:.1f} s")


if __name__ == "__main__":
    main()
