"""This module declares the `waitline` command. It imports the rest late, so that --help and --version are quick."""

import atexit
import gc
import json
import os
from types import ModuleType
from typing import Any

import click

from waitline import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""At Python's default of 700, collections take a sixth of a command's start, and run at each turn of the event loop."""

_data_dir = click.option("--data-dir", help="Where the embedded Valkey keeps jobs.  [default: .waitline]")
_redis_url = click.option("--redis-url", help="A Redis or Valkey server, such as redis://host:6379/0.")
_workers = click.option("--workers", type=int, help="Job workers.  [default: one a core, at most 8]")

_OPERATIONS = {
    "analyze": ("How does this queue behave?", "M/M/4 --arrival-rate 3/s --service-mean 1s --percentiles 95"),
    "network": ("How does this network of queues behave?", "shop.yaml --stations.app.servers 6"),
    "timeline": ("How does a queue behave as its load and its servers change?", "spike.yaml --target 'cleared_at<=1h'"),
    "simulate": ("Simulate a queue or a network.", "shop.yaml --customers 10000000 --seed 1"),
    "size": ("What does it take to meet these targets?", "desk.yaml --find servers --target 'wait_p95<=20s'"),
    "sweep": ("What if these inputs vary?", "desk.yaml --vary servers=2..6 --vary load_factor=1,1.5 --csv"),
    "compare": ("Which of these queues is best?", "designs.yaml --rank-by sojourn_p99"),
    "uncertainty": ("What range of outcomes do uncertain inputs give?", "launch.yaml --assurance 90%"),
    "staffing": ("How many people in each interval of the day?", "day.csv --interval-length 30min --max-mean-wait 20s"),
    "fit": ("Which distribution, or which queue, does my data show?", "access.log"),
    "replay": ("Replay the customers of a log.", "access.log --servers 8"),
    "describe": ("What does this distribution look like?", "--distribution '{type: gamma, mean: 2, cv: 0.5}'"),
    "batch": ("Answer many requests at once.", "checks.yaml"),
}
"""Each operation's question and an example, which stand here because loading the operations takes a second."""
_READING_FILES = ("fit", "replay", "staffing", "timeline")
_ON_REQUESTS = """FILE is the request as JSON or YAML, {or_data}or - for standard input. Any field can also be
given as a flag, which overrides the file: --time-unit min, --servers 4, or a path such as --queue.service.cv 2.

\b
Example:
  waitline {name} {example}

The exit status is 0, 1 if a target is missed or the queue is unstable, 2 for a bad request, and 3 for any other
failure."""


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="waitline")
def main() -> None:
    """Answers queueing questions, here or as an HTTP service. The service's flags can be set as WAITLINE_<FLAG>."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # The last collection would only go through modules that end with the process.


def _add_operation(name: str, operation: str, question: str, example: str) -> None:
    or_data = "a log or a sheet, " * (operation in _READING_FILES)

    @main.command(
        name,
        short_help=question,
        help=f"{question}\n\n{_ON_REQUESTS.format(name=name, example=example, or_data=or_data)}",
        hidden=name != operation,
        context_settings={"ignore_unknown_options": True},
    )
    @click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[FILE] [--FIELD VALUE]...")
    @click.option("--json", "output", flag_value="json", help="Print the answer itself.")
    @click.option("--csv", "output", flag_value="csv", help="Print the answer's main table as CSV.")
    @click.option("--url", envvar="WAITLINE_URL", show_envvar=True, help="Ask this service. By default it runs here.")
    @click.option("--api-key", envvar="WAITLINE_API_KEY", show_envvar=True, help="The key for that service.")
    @click.option("--progress/--no-progress", default=None, help="Show progress.  [default: on a terminal]")
    @click.option("--fields", is_flag=True, help="List the request's fields, and exit.")
    def ask(fields: bool, **options: Any) -> None:
        from waitline import terminal

        raise SystemExit(terminal.list_fields(name) if fields else terminal.run(name, **options))


for _name, _help in _OPERATIONS.items():
    for _spelling in _name, *[f"{_name}/csv", f"{_name}-csv"] * (_name in _READING_FILES):
        _add_operation(_spelling, _name, *_help)


@main.command()
@click.argument("operation", type=click.Choice(list(_OPERATIONS)), metavar="OPERATION")
def schema(operation: str) -> None:
    """Print a request's JSON Schema, for an editor."""
    from waitline.operations.schemas import request_schema

    click.echo(json.dumps(request_schema(operation), indent=2))


def _service_commands() -> ModuleType:
    if not hasattr(os, "fork"):
        raise click.ClickException(
            "The service forks its workers, which this system cannot do. Run it under WSL or Docker. "
            "The Python library, waitline.Client and the other commands do not need it."
        )
    from waitline import commands

    return commands


@main.command()
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=int, help="The port to listen on; 0 picks a free one.  [default: 8000]")
@_workers
@_data_dir
@_redis_url
@click.option("--root-path", help="The prefix under which a proxy serves it, such as /waitline.")
def serve(**flags: Any) -> None:
    """Run the API and job workers, on an embedded Valkey unless --redis-url names a server."""
    _service_commands().serve(flags)


@main.command()
@_workers
@_redis_url
def worker(**flags: Any) -> None:
    """Run job workers for an API that uses the same Redis."""
    _service_commands().worker(flags)


@main.command()
@_data_dir
def repair(**flags: Any) -> None:
    """Mend the embedded Valkey's damaged file, keeping a copy. What was stored after the damage is lost."""
    _service_commands().repair(flags)


@main.command()
def openapi() -> None:
    """Print the OpenAPI description."""
    _service_commands().openapi()
