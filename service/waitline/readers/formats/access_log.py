"""This module reads the access logs of Apache and nginx, in the common or combined format with any extra fields."""

import re
from collections.abc import Iterator

import numpy as np

from waitline.readers.formats.text import Text
from waitline.readers.options import unreadable
from waitline.readers.tables.column import LONGEST_CELL, Column
from waitline.readers.tables.headings import UNITS, unit_in
from waitline.readers.tables.numbers import sampled_numbers
from waitline.readers.tables.table import Record, Source, Table, table_of_records

_LINE = re.compile(
    r'\s*+(?P<client>[^\["]++)\[(?P<time>[^\]]{15,40})\]\s++"(?P<request>(?:[^"\\]++|\\.)*+)"\s++'
    r"(?P<status>\d{3}|-)\s++(?P<bytes>\d++|-)(?P<rest>\s.*+)?+",
    re.DOTALL,
)
_FIELD = re.compile(r'(?:([\w.-]{1,40}+)[=:](?!\S*:))?("(?:[^"\\]++|\\.)*+"|[^\s,]++)')
_BARE_NUMBER = re.compile(r"\d+(\.\d+)?(us|ms|s)?")
_REQUEST_TIME = re.compile(r"rt|d|(request|req|response|resp)?(time|duration|elapsed|latency|took)(taken)?")
_MOST_FIELDS = 50
_FEWEST_MICROSECONDS = 1000


def is_access_log(lines: list[str]) -> bool:
    return 2 * sum(bool(_LINE.match(line)) for line in lines) >= len(lines)


def read_access_log(text: Text, unit: str | None) -> Table:
    """Read an access log as a table. `unit` is the unit of the request time, if the user gave one.

    The columns are `client`, `time`, `method`, `path`, `status` and `bytes`. Each key=value pair then has a column
    named by its key, and the bare numbers are named `number_1`, `number_2` and so on.
    """
    source = Source("access_log", len(text.content), text.encoding)
    table = table_of_records(_records(text, source), source)
    meanings = {table.columns[1]: "arrival"}
    if column := _request_time(table):
        meanings[column] = f"response {unit or unit_in(column.words - {'d'}) or _usual_unit(table, column)}"
    return table.with_meanings(meanings, others="")


def _records(text: Text, source: Source) -> Iterator[Record]:
    for number, line in enumerate(text.lines(), 1):
        if not (match := _LINE.match(line)):
            if line.strip():
                source.left_out.add(number, "it is not a line of an access log")
            continue
        client, time, request, status, size, rest = match.groups("")
        method, _, path = request[:LONGEST_CELL].partition(" ")
        cells = {
            "client": client[:LONGEST_CELL].partition(" ")[0],
            "time": time,
            "method": method,
            "path": path.partition(" ")[0].partition("?")[0],
            "status": status,
            "bytes": size[:LONGEST_CELL],
        }
        bare = 0
        for key, value in _FIELD.findall(rest)[:_MOST_FIELDS]:
            value = value.strip('"')[:LONGEST_CELL]
            if key:
                cells.setdefault(key if key != "time" else "time_taken", value)
            elif _BARE_NUMBER.fullmatch(value):
                cells[f"number_{(bare := bare + 1)}"] = value
        yield number, cells


def _request_time(table: Table) -> Column | None:
    """Find the column of request times.

    A named key is preferred. Next is the first bare number with decimals, which nginx writes, and then the last bare
    number, which Apache writes.
    """
    numeric = [column for column in table.columns[6:] if column.kind == "number"]
    if keyed := [column for column in numeric if _is_request_time(column.heading)]:
        return keyed[0]
    bare = [column for column in numeric if column.heading.startswith("number_")]
    column = next((each for each in bare if each.contains(".")), bare[-1] if bare else None)
    if column and len(bare) > 1:
        table.warn(
            f"Of the numbers that end a line, {column.name} was taken as the request time. If not, give service_column."
        )
    return column


def _is_request_time(key: str) -> bool:
    first, *rest = re.findall("[A-Za-z][a-z]*", key) or [""]
    return bool(
        _REQUEST_TIME.fullmatch("".join([first, *(word for word in rest if word.lower() not in UNITS)]).lower())
    )


def _usual_unit(table: Table, column: Column) -> str:
    """Infer the unit: nginx writes seconds with decimals, and Apache whole microseconds. Refuse small whole numbers."""
    values, example = sampled_numbers(column), column.sampled[0]
    if any(cell[-1:].isalpha() for cell in column.sampled):
        return "s"  # Each cell carries its own unit.
    if column.contains("."):
        if values.size and values.mean() > 1:
            table.warn("nginx writes a line's time when the request ends. If it wrote this log, give end_column=time.")
        return "s"
    if not values.size or np.median(values) < _FEWEST_MICROSECONDS:
        cause = f"Request times such as {example!r} could be in s, ms or us. Give duration_unit."
        raise unreadable(cause, "duration_unit")
    table.warn(f"Request times such as {example!r} were taken as microseconds. If they are not, give duration_unit.")
    return "us"
