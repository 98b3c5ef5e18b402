"""The worker command, with operations that crash, raise, or wait to be killed."""

import os
import signal
import time
from dataclasses import replace
from pathlib import Path

from waitline.cli import main
from waitline.model.units import Answer
from waitline.model.work import Round, Sharded
from waitline.operations import ANALYZE, OPERATIONS
from waitline.planning import SHARDED_SWEEP
from waitline.simulation import SHARDED_SIMULATION


def crash(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def wait_while_held(marker):
    """While the file `hold` exists, say who is waiting, and wait."""
    folder = Path(os.environ["WAITLINE_DATA_DIR"])
    if (folder / "hold").exists():
        (folder / f"{marker}-{os.getpid()}").touch()
    while (folder / "hold").exists():
        time.sleep(0.02)


def merge_when_allowed(*arguments):
    wait_while_held("merging")
    return SHARDED_SIMULATION.advance(*arguments)


def analyze_as_told(request, limits):
    """With `max_n`: wait while held, and answer with `max_n` kilobytes."""
    if not request.max_n:
        return ANALYZE.run(request, limits)
    wait_while_held("holding")
    return Answer(time_unit="s", warnings=("x" * 1000 * request.max_n,))


class Table(Answer):
    rows: list


def square_then_list(_, state, results):
    return Round([["row", each["square"]] for each in results]) if state else Table(time_unit="s", rows=[])


TWO_ROUNDS = Sharded(
    lambda *_: Round([["square", 2], ["square", 3]], state="squaring", progress=0.5),
    lambda _, shard, limits: {"square": shard[1] ** 2} if shard[0] == "square" else [{"value": shard[1]}],
    square_then_list,
    rows_in_shards=True,
)


if __name__ == "__main__":
    OPERATIONS["sweep"] = replace(OPERATIONS["sweep"], sharded=replace(SHARDED_SWEEP, work=crash))
    OPERATIONS["fit"] = replace(OPERATIONS["fit"], run=lambda *_: 1 / 0)
    OPERATIONS["simulate"] = replace(
        OPERATIONS["simulate"], sharded=replace(SHARDED_SIMULATION, advance=merge_when_allowed)
    )
    OPERATIONS["analyze"] = replace(ANALYZE, run=analyze_as_told)
    OPERATIONS["compare"] = replace(OPERATIONS["compare"], sharded=TWO_ROUNDS)
    main()
