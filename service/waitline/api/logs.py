"""The service logs to standard error, with one JSON object on each line."""

import logging
import sys
import time
from collections.abc import Iterable
from typing import NamedTuple

from pydantic_core import to_json

_requests = logging.getLogger("waitline.request")
_LINES_A_WRITE = 16
"""This many lines fit in the 4 KB that a pipe writes atomically, so lines from several processes do not interleave."""


def _line(moment: float, level: str, logger: str, fields: dict[str, object]) -> str:
    stamp = f"{time.strftime('%Y-%m-%dT%H:%M:%S', time.gmtime(moment))}.{int(moment % 1 * 1000):03d}Z"
    return to_json({"time": stamp, "level": level, "logger": logger, **fields}).decode()


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, object] = {"message": record.getMessage().encode(errors="replace").decode()}
        if request_id := getattr(record, "request_id", None):
            fields["request_id"] = request_id
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info).encode(errors="replace").decode()
        return _line(record.created, record.levelname.lower(), record.name, fields)


def log_as_json(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("waitline").setLevel(level.upper())
    logging.captureWarnings(True)


class Served(NamedTuple):
    """The record of a finished request."""

    request_id: str
    method: str
    route: str
    status: int
    seconds: float


def log_requests(requests: Iterable[Served]) -> None:
    """Log finished requests. The lines are written directly, because a log record costs more than a small queue does.

    No field needs escaping, because ids, methods and routes all consist of plain characters.
    """
    if _requests.isEnabledFor(logging.INFO):
        head = _line(time.time(), "info", _requests.name, {}).removesuffix("}")
        lines = [
            f'{head},"request_id":"{request_id}","method":"{method}","route":"{route}",'
            f'"status":{status},"ms":{1000 * seconds:.2f}}}\n'
            for request_id, method, route, status, seconds in requests
        ]
        for start in range(0, len(lines), _LINES_A_WRITE):
            sys.stderr.write("".join(lines[start : start + _LINES_A_WRITE]))
