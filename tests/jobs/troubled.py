"""The worker command, with operations that crash, raise, or wait in the middle of a merge to be killed."""

import os
import signal
import time
from dataclasses import replace
from pathlib import Path

from waitline.cli import main
from waitline.operations import OPERATIONS
from waitline.planning import SHARDED_SWEEP
from waitline.simulation import SHARDED_SIMULATION


def crash(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def merge_when_allowed(*arguments):
    """While the file `hold` exists, say who is merging, and wait."""
    folder = Path(os.environ["WAITLINE_DATA_DIR"])
    if (folder / "hold").exists():
        (folder / f"merging-{os.getpid()}").touch()
    while (folder / "hold").exists():
        time.sleep(0.02)
    return SHARDED_SIMULATION.advance(*arguments)


if __name__ == "__main__":
    OPERATIONS["sweep"] = replace(OPERATIONS["sweep"], sharded=replace(SHARDED_SWEEP, work=crash))
    OPERATIONS["fit"] = replace(OPERATIONS["fit"], run=lambda *_: 1 / 0)
    OPERATIONS["simulate"] = replace(
        OPERATIONS["simulate"], sharded=replace(SHARDED_SIMULATION, advance=merge_when_allowed)
    )
    main()
