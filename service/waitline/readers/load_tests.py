"""This module recognises the exports of JMeter, Locust and k6, whose headings do not show their units.

It also picks one metric from any table that has a row for each of several metrics.
"""

import re

from waitline.readers.opening import rows_with, values_in
from waitline.readers.options import RowKind, unreadable
from waitline.readers.tables.column import Column
from waitline.readers.tables.table import Table

_METRIC_WORDS = frozenset({"metric", "measurement", "measure", "variable", "series", "indicator", "kpi"})
_K6_DURATIONS = ("http_req_duration", "grpc_req_duration", "iteration_duration")
_K6_TIMING = re.compile(r"http_req_(duration|blocked|connecting|tls_handshaking|sending|waiting|receiving)")


def with_known_columns(table: Table) -> tuple[Table, RowKind | None]:
    """Recognise a table from JMeter or Locust. Return it with the meanings of its columns, and the kind of its rows."""
    named = {re.sub(r"[\s_]", "", column.heading.casefold()): column for column in table.columns}
    if {"timestamp", "elapsed"} <= named.keys() and named.keys() & {"label", "responsecode", "threadname", "success"}:
        return table.with_meanings({named["timestamp"]: "arrival", named["elapsed"]: "response ms"}, ""), "customer"
    if "requests/s" not in named or not named.keys() & {"totalrequestcount", "requestcount"} or "name" not in named:
        return table, None
    if "timestamp" in named:
        total = named.get("totalrequestcount") or named["requestcount"]
        table = table.with_meanings({named["timestamp"]: "timestamp", total: "cumulative count"}, "")
    if (rows := rows_with(named["name"], "Aggregated")).any() and not rows.all():
        table.warn("Of Locust's rows, those named Aggregated were read. Give where for another name.")
        table = table.kept(rows)
    return table, "running_total" if "timestamp" in named else "summary"


def metric_columns(table: Table) -> tuple[Column, Column] | None:
    """Return the columns of metric names and of values, if each row holds one metric's value."""
    values = [each for each in table.of_kind("number") if "value" in each.words]
    texts = table.of_kind("text")
    names = [each for each in texts if each.words & _METRIC_WORDS and not each.words & {"tags", "type"}]
    if not names and [each.words for each in values] == [{"value"}]:
        names = [each for each in texts if each.words in ({"name"}, {"key"}, {"field"})]
        names = [each for each in names if 2 * len(set(each.sampled)) <= len(each.sampled)]
    return (names[0], values[0]) if names and len(values) == 1 else None


def one_metric(table: Table, may_keep_all: bool) -> Table:
    """Keep the rows of one metric, and use its name as the heading of the values.

    For k6, keep the request durations.
    """
    names, values = metric_columns(table) or (None, None)
    if not names or not values:
        raise unreadable("No column names a metric beside one of values. Keep one metric's rows with where.", "where")
    if names.codes()[1].size > 1:
        if may_keep_all:
            return table
        rows = next((rows for name in _K6_DURATIONS if (rows := rows_with(names, name)).any()), None)
        if rows is None:
            raise unreadable(
                f"Each row is one of several metrics: {values_in(names)}. "
                f"Keep one, as with where={names.name}:{names.sampled[0]}.",
                *("where", "row_kind"),
            )
        table = table.kept(rows)
        names, values = (table.columns[each.number - 1] for each in (names, values))
        table.warn(f"Of k6's metrics, {names.cell(0)} was read. Give where for another.")
    name = names.cell(0)
    if name in _K6_DURATIONS or _K6_TIMING.fullmatch(name) or name == "http_reqs":
        times = [each for each in table.of_kind("timestamp", "number") if each.claims("timestamp")][:1]
        meaning = "" if name == "http_reqs" else "response ms"
        return table.with_meanings(dict.fromkeys(times, "arrival") | {values: meaning}, "")
    return table.with_meanings({values: name})
