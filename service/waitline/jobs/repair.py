"""This module repairs the embedded server's append-only file with Valkey's own checker.

The checker is the server's program, run under the name `redis-check-aof`.
"""

import shutil
import subprocess
import time
from pathlib import Path

from waitline.jobs.connection import StartupError
from waitline.jobs.embedded import DamagedStoreError, DataFolder, claimed, embedded_server

FILES = "appendonlydir"


def repair_store(folder: Path, binary: str | None = None) -> str:
    """Cut a damaged file at its first fault, after making a copy, and say what was done. Raises `StartupError`."""
    appended = sorted((folder / FILES).resolve().glob("*.incr.aof"), key=lambda file: int(file.name.split(".")[-3]))
    if not appended:
        raise StartupError(f"There are no stored jobs in {folder.resolve()}. Name the data folder with --data-dir.")
    with claimed(folder, binary) as data:
        done = "The stored jobs are sound. Nothing was changed."
        if not _check(data, appended[-1]):
            done = _cut(data, appended[-1])
    try:
        with embedded_server(folder, binary):
            return done
    except DamagedStoreError:
        raise StartupError(
            f"The damage in {appended[-1].parent} is not of a kind that can be cut off. Restore that folder from a "
            "backup, or move it away to start with no jobs."
        ) from None


def _cut(data: DataFolder, file: Path) -> str:
    copy, size = data.path / f"{FILES}.damaged-{time.strftime('%Y%m%d-%H%M%S')}", file.stat().st_size
    try:
        shutil.copytree(file.parent, copy)
    except OSError as error:
        raise StartupError(f"Nothing was changed, as no copy could be made in {copy}: {error}") from None
    _check(data, file, "--fix")
    cut = size - file.stat().st_size
    return f"Cut off {cut:,} bytes: what was stored from the damage on is lost. The files as they were are in {copy}."


def _check(data: DataFolder, file: Path, *flags: str) -> bool:
    """Run the checker on the last file alone. Given the manifest, Valkey 9's checker calls a sound snapshot damaged."""
    command = ["redis-check-aof", *flags, str(file)]
    return subprocess.run(command, executable=data.binary, input=b"y\n", capture_output=True).returncode == 0
