"""This module reads the histograms in Prometheus's text format."""

import re

from prometheus_client.parser import text_string_to_metric_families

from waitline.readers.formats.text import Text
from waitline.readers.options import unreadable
from waitline.readers.tables.column import LONGEST_CELL
from waitline.readers.tables.table import Record, Source, Table, table_of_records

_SIGN = re.compile(r'\s*(# (TYPE|HELP) [\w:]+ |[\w:]+_bucket ?\{.*\ble ?= ?"|[\w:]+\{.*\bquantile=")')
_WANTED = re.compile(r"[\w:]+_(bucket|sum)[\s{]")
_MOST_LINES = 50_000
_LONGEST_LINE = 4096
_MOST_LABELS = 50

Series = tuple[str, tuple[tuple[str, str], ...]]
"""A histogram's name, and its labels other than `le`."""


def is_prometheus(lines: list[str]) -> bool:
    return any(_SIGN.match(line[:_LONGEST_LINE]) for line in lines)


def read_prometheus(text: Text) -> Table:
    """Return a table with a row for each bucket, and the columns `metric`, `le`, `count`, `sum` and the labels.

    Only the last bucket of a series has a `sum`. If the file holds several scrapes, the last one is used.
    """
    source = Source("prometheus", len(text.content), text.encoding)
    buckets: dict[Series, dict[str, Record]] = {}
    sums: dict[Series, str] = {}
    wanted = ((number, line.strip()) for number, line in enumerate(text.lines(), 1) if _WANTED.match(line.lstrip()))
    for count, (number, line) in enumerate(wanted):
        if count == _MOST_LINES:
            raise unreadable(f"The file has over {_MOST_LINES:,} buckets. Keep the lines of one histogram.")
        if not (sample := _sample(line)):
            source.left_out.add(number, "it is not a sample in Prometheus's format")
            continue
        name, labels, value = sample
        metric, _, part = name.rpartition("_")
        bound = labels.pop("le", None)
        series = metric, tuple(sorted(labels.items()))
        if part == "sum":
            sums[series] = value
        elif bound is not None:
            own = {"metric": metric, "le": bound, "count": value, "sum": ""}
            cells = own | {f"label_{key}" if key in own else key: label for key, label in labels.items()}
            buckets.setdefault(series, {})[bound] = number, cells
    if not buckets:
        raise unreadable(
            "These Prometheus metrics have no histogram, whose lines end in _bucket. "
            "A summary's quantiles can be written as a distribution of the type percentiles."
        )
    for series, records in buckets.items():
        next(reversed(records.values()))[1]["sum"] = sums.get(series, "")
    return table_of_records((record for records in buckets.values() for record in records.values()), source)


def _sample(line: str) -> tuple[str, dict[str, str], str] | None:
    """Parse one sample, dropping any exemplar.

    Lines are parsed singly so that a damaged one is reported by its number.
    """
    try:
        (family,) = text_string_to_metric_families(" ".join(line[:_LONGEST_LINE].partition(" # ")[0].split()))
        name, labels, value, *_ = family.samples[0]
    except (ValueError, IndexError, OverflowError):
        return None
    if len(labels) > _MOST_LABELS:
        return None
    return name[-LONGEST_CELL:], {key[:LONGEST_CELL]: text[:LONGEST_CELL] for key, text in labels.items()}, repr(value)
