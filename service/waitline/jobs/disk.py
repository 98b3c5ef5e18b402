"""This module checks the free disk space of the embedded server, which exits when it cannot append to its file."""

import shutil
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

SOCKET = "valkey.sock"
SERVER_LOCK = "valkey.lock"

SPARE_FOR_NEW_JOBS = 2 << 20
SPARE_FOR_RESULTS = 1 << 20
SPARE_FOR_THE_SERVER = 1 << 18
"""The bytes that must stay free. As the disk fills, new jobs stop first, then results, and last the server itself."""


def shortage(url: str, needed: int) -> str | None:
    """Return a message if the URL is that of an embedded server whose disk has less than `needed` bytes free."""
    socket = Path(unquote(urlsplit(url).path, errors="surrogateescape"))
    if url.startswith("unix:") and socket.name == SOCKET:
        with suppress(OSError):
            folder = socket.with_name(SERVER_LOCK).resolve(strict=True).parent
            if (free := shutil.disk_usage(folder).free) < needed:
                return (
                    f"The disk of the data folder is full: {free:,} bytes are free, and {needed:,} are needed. "
                    "Accepted jobs are kept, and go on once there is room."
                )
    return None
