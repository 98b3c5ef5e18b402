"""Volumes and handle times as call centres report them: often in parts, and as totals or as means."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from waitline.data.files.choosing import only_one, preferring
from waitline.data.files.column import Column
from waitline.data.files.faults import Fault
from waitline.data.files.headings import Role
from waitline.data.files.numbers import added_up, durations, numbers
from waitline.data.files.options import FileRequest
from waitline.data.files.table import Table, names_of
from waitline.model.base import Array

HandleTimeKind = Literal["mean", "total"]

MOST_VOLUME = 1e12

_LESS_LIKELY = frozenset({"hits", "visits", "visitors", "patients", "orders", "incoming", "inbound"})
_WHOLE_HANDLE_TIME = frozenset({"aht", "handle", "handling", "dmt", "tmo"})


def volume_columns(table: Table, free: Sequence[Column]) -> list[Column]:
    """Of these columns of numbers: the calls offered; or else the answered and the abandoned, to be added up."""
    offered = preferring([each for each in free if each.claims("volume")], lambda each: each.words - _LESS_LIKELY)
    if column := only_one(offered, "the volume", "volume_column"):
        return [column]
    answered = only_one([each for each in free if each.claims("answered")], "the volume", "volume_column")
    if not answered:
        return []
    abandoned = [each for each in free if each.claims("abandoned") and each is not answered]
    if not (column := only_one(abandoned, "the rest of the volume", "volume_column")):
        table.warn(f"The volume is {answered.name!r} alone. If any callers hung up, the demand was higher.")
        return [answered]
    table.warn(f"The volume is {names_of([answered, column])}: those who were answered and those who hung up.")
    return [answered, column]


def handle_time_columns(table: Table, free: Sequence[Column], whole: Role, option: str) -> list[Column]:
    """Of these columns of durations: a handle time; or else talk, hold and wrap-up, to be added up; or else any that
    claims the role `whole`."""
    claimed = [each for each in free if each.claims(whole)]
    talk = [each for each in free if each.claims("talk") and not each.claims("answered")]
    talk = [each for each in talk if not each.claims("hold") and not each.claims("wrap_up")] or talk
    if handle := [each for each in claimed if each.words & _WHOLE_HANDLE_TIME]:
        claimed = preferring(handle, lambda each: not each.claims("total"))
    elif talk:
        roles: tuple[Role, ...] = ("hold", "wrap_up")
        rest = [[each for each in free if each.claims(role) and each not in talk] for role in roles]
        means = [preferring(part, lambda each: not each.claims("total")) for part in (talk, *rest)]
        parts = list(
            dict.fromkeys(filter(None, (only_one(part, "a part of the handle time", option) for part in means)))
        )
        if len(parts) > 1:
            table.warn(f"The handle time is {names_of(parts)}, since all of that keeps an agent busy.")
        return parts
    column = only_one(claimed, f"the {'service times' if whole == 'service' else 'handle time'}", option)
    return [column] if column else []


def read_volumes(table: Table, columns: Sequence[Column], request: FileRequest) -> tuple[Array, list[Fault]]:
    def counts(column: Column) -> Array:
        values = numbers(table, column, request)
        return np.where((values >= 0) & (values <= MOST_VOLUME / len(columns)), values, np.nan)

    return added_up(columns, counts, "a number of calls", "volume_column")


def read_handle_times(
    table: Table, columns: Sequence[Column], volume: Array, request: FileRequest, kind: HandleTimeKind | None = None
) -> Array:
    """The mean in each row. A total is divided by the calls that were answered, or else by the volume."""
    answered = [each for each in table.of_kind("number") if each.claims("answered") and each not in columns]

    def mean(column: Column) -> Array:
        values = durations(table, column, request, short_clock_unit="min")
        if kind == "mean" or (kind is None and not column.claims("total")):
            return values
        calls = read_volumes(table, answered[:1], request)[0] if answered else volume
        by = repr(answered[0].name) if answered else "the volume"
        table.warn(
            f"{column.name!r} was taken as a total, and divided by {by}. If it is not, give handle_time_is=mean."
        )
        # Where nobody was answered, those who called would have taken as long as all the others.
        counted = (calls >= 1e-9) & ~np.isnan(values)
        overall = values[counted].sum() / calls[counted].sum() if counted.any() else np.nan
        return np.where(calls < 1e-9, overall, values / np.maximum(calls, 1e-9))

    return added_up(columns, mean, "a duration", "handle_time_column")[0]
