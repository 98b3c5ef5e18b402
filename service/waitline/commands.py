"""This module implements the commands that `cli` declares."""

import gc
import ipaddress
import json
import logging
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click
import uvicorn
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from waitline import jobs
from waitline.api import ApiConfig, Protocol, create_app, log_as_json
from waitline.settings import Settings

log = logging.getLogger("waitline")

_SECONDS_FOR_OPEN_REQUESTS = 3


def serve(flags: dict[str, Any]) -> None:
    with _running(flags) as settings, ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        if settings.redis_url:
            jobs.require_redis(url := settings.redis_url.get_secret_value())
        else:
            url = stack.enter_context(jobs.embedded_server(settings.data_dir, most_bytes=settings.max_stored_bytes))
        if settings.workers:
            stack.enter_context(jobs.worker_pool(url, settings.workers))
        _announce(listener, settings)
        server = uvicorn.Config(
            create_app(settings.api_config(url)),
            log_config=None,
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            http=Protocol,
            ws="none",
            timeout_graceful_shutdown=_SECONDS_FOR_OPEN_REQUESTS,
        )
        gc.freeze()  # The collector then skips the modules, which saves requests its long pauses.
        uvicorn.Server(server).run([listener])


def worker(flags: dict[str, Any]) -> None:
    with _running(flags) as settings:
        if settings.redis_url is None or settings.workers == 0:
            raise jobs.StartupError("A worker needs --redis-url (or WAITLINE_REDIS_URL), and --workers of 1 or more.")
        jobs.run_workers(settings.redis_url.get_secret_value(), settings.workers)


def repair(flags: dict[str, Any]) -> None:
    with _running(flags) as settings:
        click.echo(jobs.repair_store(settings.data_dir))


def openapi() -> None:
    click.echo(json.dumps(create_app(ApiConfig()).openapi(), indent=2))


@contextmanager
def _running(flags: dict[str, Any]) -> Iterator[Settings]:
    """Load the settings and set up logging. A failure to start prints one line, and a signal unwinds the block."""
    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        raise click.ClickException(f"WAITLINE_{'__'.join(map(str, fault['loc'])).upper()}: {fault['msg']}.") from None
    log_as_json(settings.log_level)
    threadpool_limits(1)
    for signum in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        # SIGHUP is ignored under nohup, and then stays so.
        if signum != signal.SIGHUP or signal.getsignal(signum) != signal.SIG_IGN:
            signal.signal(signum, lambda *_: sys.exit(0))
    try:
        yield settings
    except jobs.StartupError as error:
        raise click.ClickException(str(error)) from None


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise jobs.StartupError(f"Cannot listen on {host}:{port}: {reason}. Choose another --host or --port.") from None


def _announce(listener: socket.socket, settings: Settings) -> None:
    host, port = listener.getsockname()[:2]
    if not settings.api_keys and not ipaddress.ip_address(host).is_loopback:
        log.warning("Listening beyond loopback with no API keys: anyone who can reach it can use it.")
    click.echo(f"Waitline is at http://{f'[{host}]' if ':' in host else host}:{port}")
