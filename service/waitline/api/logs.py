"""One JSON object a line, on standard error."""

import logging
import sys
import time

from pydantic_core import to_json

_requests = logging.getLogger("waitline.request")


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


def log_request(fields: dict[str, object]) -> None:
    """Written directly, because making a log record costs more than solving a small queue."""
    if _requests.isEnabledFor(logging.INFO):
        sys.stderr.write(_line(time.time(), "info", _requests.name, fields) + "\n")
