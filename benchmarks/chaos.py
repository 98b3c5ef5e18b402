"""Two hundred jobs through sixty random kills. The tests run a short form of it."""

import sys

from benchmarks.harness import report
from tests.jobs.chaos import run_chaos

JOBS, KILLS = 200, 60


def main():
    outcome = run_chaos(JOBS, KILLS, seed=int(sys.argv[1]) if sys.argv[1:] else 1)
    report(f"Of {JOBS} jobs: lost, stuck or changed", len(outcome.wrong), at_most=0, detail=f"{dict(outcome.kills)}")
    report("Accepted twice", outcome.doubled, at_most=0)
    if outcome.wrong or outcome.doubled:
        sys.exit(f"{outcome.wrong[:3]}")


if __name__ == "__main__":
    main()
