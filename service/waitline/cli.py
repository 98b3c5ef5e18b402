"""This module declares the `waitline` command. It imports the service late, so that --help and --version are quick."""

import os
from typing import Any

import click

from waitline import __version__

_data_dir = click.option("--data-dir", help="Where the embedded Valkey keeps jobs.  [default: .waitline]")
_redis_url = click.option("--redis-url", help="A Redis or Valkey server, such as redis://host:6379/0.")
_workers = click.option("--workers", type=int, help="Job workers.  [default: one a core, at most 8]")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="waitline")
def main() -> None:
    """Answers queueing questions over HTTP. Each flag can also be set as WAITLINE_<FLAG>."""
    if not hasattr(os, "fork"):
        raise click.ClickException(
            "The service forks its workers, which this system cannot do. Run it under WSL or Docker. "
            "The Python library and waitline.Client do not need it."
        )


@main.command()
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=int, help="The port to listen on; 0 picks a free one.  [default: 8000]")
@_workers
@_data_dir
@_redis_url
@click.option("--root-path", help="The prefix under which a proxy serves it, such as /waitline.")
def serve(**flags: Any) -> None:
    """Run the API and job workers, on an embedded Valkey unless --redis-url names a server."""
    from waitline import commands

    commands.serve(flags)


@main.command()
@_workers
@_redis_url
def worker(**flags: Any) -> None:
    """Run job workers for an API that uses the same Redis."""
    from waitline import commands

    commands.worker(flags)


@main.command()
@_data_dir
def repair(**flags: Any) -> None:
    """Mend the embedded Valkey's damaged file, keeping a copy. What was stored after the damage is lost."""
    from waitline import commands

    commands.repair(flags)


@main.command()
def openapi() -> None:
    """Print the OpenAPI description."""
    from waitline import commands

    commands.openapi()
