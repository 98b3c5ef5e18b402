"""The staffing operation, which finds the agents for each interval of a day.

By default each interval is treated as a steady state of Erlang C, or of Erlang A if callers abandon. A warning says
where that misleads. With `carry_over`, the day is solved as one time-varying queue instead. `forecasts`
allows for the error of the forecast, and `shifts` turns the people to schedule into shifts. With classes or pools,
`skills` sizes each interval, and `skilled_day` writes the answer.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from waitline.analytics.formulas.erlang import Calls
from waitline.model.analysis import Method
from waitline.model.base import Array, compacted
from waitline.model.errors import InvalidRequestError
from waitline.model.laws import Exponential
from waitline.model.limits import JOB_LIMITS, Cost, Limits
from waitline.model.staffing import COLUMNS_OF_EVERY_ROW, Staffing, StaffingRequest, StaffingRow, StaffingTotals
from waitline.model.system import Stream, System
from waitline.model.units import convert
from waitline.numerics.rounding import finite_or_none, tidy
from waitline.planning.common.budget import SolveBudget, solving_cost, table_cost
from waitline.planning.common.column_names import option_columns
from waitline.planning.common.columns import Columns
from waitline.planning.timelines import exact
from waitline.planning.timelines.columns import at_intervals
from waitline.planning.workforce import carry_over, forecasts, skills
from waitline.planning.workforce.agents import agents_needed, agents_present, people_scheduled, places, shrinkages
from waitline.planning.workforce.shifts import Roster, ShiftProblem
from waitline.planning.workforce.skilled_day import skilled_staffing

MOST_LOAD = 1e6
LEAST_LOAD = 1e-18

_BLOCK = 10_000
_ERLANG_A_SECONDS = 4e-5
_ERLANG_C_SECONDS = 5e-6
_SHORT_INTERVAL = 3
"""An interval of fewer handle times than this gets a warning, because much of its work is done in the next."""


def staffing_cost(request: StaffingRequest) -> Cost:
    skills.require_known_names(request)
    if request.has_skills:
        return skills.cost(request)
    count, extras = len(request.intervals), _extra_columns(request)
    load = float(_loads(request).mean())
    each = _ERLANG_A_SECONDS if request.mean_patience else 0.0
    if request.forecast_cv:
        each = forecasts.NODES_AN_INTERVAL * (each or _ERLANG_C_SECONDS)
    if extras.count and not request.carry_over:
        typical = _system(max(load, 1), 1.0, int(load + load**0.5) + 2, request.mean_patience and 1.0)
        each += solving_cost(typical, extras.options, JOB_LIMITS).seconds
    width = COLUMNS_OF_EVERY_ROW + bool(request.shifts) + extras.count
    cost = table_cost(count, width, [Cost(1e-3 / count + each)])._replace(answer_values=count * width)
    if request.shifts:
        cost = cost._replace(seconds=cost.seconds + ShiftProblem.of(request).cost().seconds)
    if not request.carry_over:
        return cost
    more = carry_over.cost(request)
    return cost._replace(seconds=cost.seconds + more.seconds, states=more.states)


def staffing(request: StaffingRequest, limits: Limits) -> Staffing:
    """How many people in each interval of the day?"""
    limits.require(staffing_cost(request))
    if request.has_skills:
        return skilled_staffing(request, limits)
    table, remarks = _table(request), dict[str, None]()
    if request.carry_over:
        table = carry_over.table(request, table)
    shrinkage = shrinkages(request)
    table["scheduled"], roster = people_scheduled(table["agents"], shrinkage), None
    if request.shifts:
        roster = ShiftProblem.of(request).cheapest(table["scheduled"], limits.seconds)
        table["on_shift"] = roster.on_shift
        remarks |= dict.fromkeys(roster.warnings)
        if request.carry_over:
            table |= carry_over.achieved(request, agents_present(roster.on_shift, shrinkage))
    plain = _rows(request, table)
    cells = plain if request.carry_over else _with_extras(request, plain, limits, remarks)
    rows = list(compacted(map(StaffingRow.model_validate, cells)))
    formula = "Erlang A" if request.mean_patience else "Erlang C"
    steady = Method(name=formula + ", over the forecast's error" * bool(request.forecast_cv), accuracy="exact")
    cautions = (carry_over.cautions if request.carry_over else _cautions)(request, table)
    if request.explain:
        remarks["explain has no place in a row; analyze gives the working of any one interval."] = None
    return Staffing.model_validate(
        {
            "time_unit": request.time_unit,
            "method": exact.METHOD if request.carry_over else steady,
            "rows": rows,
            "totals": _totals(request, table, roster),
            "shifts": roster and roster.starts,
            "warnings": (*cautions, *remarks),
        }
    )


def _loads(request: StaffingRequest) -> Array:
    loads = (
        np.array([each.total_volume * (each.handle_time or 0) for each in request.intervals]) / request.interval_length
    )
    if loads.max() > MOST_LOAD:
        message = f"this is {loads.max():,.0f} agents' work, and the most is {MOST_LOAD:,.0f}; check the units"
        raise InvalidRequestError.at(f"intervals.{loads.argmax()}", message)
    return loads


def _table(request: StaffingRequest) -> dict[str, Array]:
    """Return the numeric columns. NaN means undefined, and an interval that cannot keep up has infinite waits."""
    volume = np.array([each.total_volume for each in request.intervals])
    given = np.array([each.agents for each in request.intervals], np.float64)
    load, busy = _loads(request), volume > 0
    handle_time = np.array([each.handle_time for each in request.intervals], np.float64)[busy]
    patience = request.mean_patience / handle_time if request.mean_patience else None
    calls = Calls(np.maximum(load[busy], LEAST_LOAD), (request.answer_within or 0) / handle_time, patience)

    def column(values: Array, when_idle: Array | float) -> Array:
        whole = np.full(volume.size, when_idle)
        whole[busy] = values
        return whole

    need = agents_needed(calls, handle_time, request)
    needed = column(need.agents, 0.0)
    agents = np.where(np.isnan(given), needed, given)
    servers, cv = places(agents[busy], request.concurrency), request.forecast_cv
    achieved = forecasts.performance(calls, servers, cv)
    overload = {"p_overload": column(forecasts.p_overload(calls.load, servers, cv), 0.0)} if cv else {}
    return overload | {
        "volume": volume,
        "offered_load": load / request.concurrency,
        "agents": agents,
        "agents_needed": needed,
        "agents_fractional": column(need.fractional, 0.0),
        "meets_targets": 1.0 * (agents >= needed),
        "service_level": column(achieved.service_level, np.nan) + (np.nan if request.answer_within is None else 0),
        "utilization": np.where(agents > 0, column(achieved.utilization, 0.0), np.nan),
        "p_wait": column(achieved.p_wait, np.nan),
        "p_abandon": column(achieved.p_abandon, np.nan),
        "mean_wait": column(achieved.mean_wait * handle_time, np.nan),
        "mean_wait_if_served": column(achieved.mean_wait_if_served * handle_time, np.nan),
        "mean_in_queue": column(achieved.mean_wait * calls.load, 0.0),
    }


def _rows(request: StaffingRequest, table: dict[str, Array]) -> Iterator[dict[str, Any]]:
    """Yield the rows a block at a time, so that a million rows are never held as columns of Python objects too."""
    for start in range(0, len(request.intervals), _BLOCK):
        intervals = request.intervals[start : start + _BLOCK]
        block = {name: column[start : start + _BLOCK] for name, column in table.items()}
        cells: dict[str, list[Any]] = {name: finite_or_none(column) for name, column in block.items()}
        cells |= {name: [getattr(each, name) for each in intervals] for name in ("label", "volume", "handle_time")}
        cells["error"] = np.where(_is_unstable(request, block), "unstable", np.array(None)).tolist()
        yield from (dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True))


def _is_unstable(request: StaffingRequest, table: dict[str, Array]) -> NDArray[np.bool_]:
    """Return a mask of the intervals whose agents cannot keep up with the forecast itself."""
    is_short = table["offered_load"] * request.concurrency >= places(table["agents"], request.concurrency)
    return np.isinf(table["mean_wait"]) & (is_short if request.forecast_cv else True)


def _totals(request: StaffingRequest, table: dict[str, Array], roster: Roster | None) -> StaffingTotals:
    volume, agents = table["volume"], table["agents"]
    hours = convert(request.interval_length, request.time_unit, "h")

    def mean(name: str, weights: Array) -> float | None:
        counted = weights > 0
        value = np.average(table[name][counted], weights=weights[counted]) if counted.any() else np.nan
        return tidy(value) if np.isfinite(value) else None

    return StaffingTotals(
        volume=tidy(volume.sum()),
        agent_hours=tidy(agents.sum() * hours),
        scheduled_hours=tidy(table["scheduled"].sum() * hours),
        agent_hours_left=tidy(carry_over.hours_left(request, table)) if request.carry_over else None,
        peak_agents=int(agents.max()),
        peak_scheduled=int(table["scheduled"].max()),
        service_level=mean("service_level", volume),
        utilization=mean("utilization", agents),
        p_wait=mean("p_wait", volume),
        p_abandon=mean("p_abandon", volume),
        mean_wait=mean("mean_wait", volume),
        mean_wait_if_served=mean("mean_wait_if_served", volume * (1 - table["p_abandon"])),
        intervals_short=int((table["meets_targets"] == 0).sum()),
        shift_cost=roster.cost if roster else None,
    )


def _cautions(request: StaffingRequest, table: dict[str, Array]) -> Iterator[str]:
    def where(affected: NDArray[np.intp]) -> str:
        return at_intervals([each.label for each in request.intervals], affected.tolist())

    if request.forecast_cv and not request.mean_patience:
        yield (
            "The waits are null, because some outcomes of the forecast overload the agents: p_overload is their "
            "probability, and their service level counts as 0. With mean_patience, the waits are finite."
        )
    if (unstable := np.flatnonzero(_is_unstable(request, table))).size:
        yield (
            f"{where(unstable)}, the agents cannot keep up, so the waits are null, there and in the totals. "
            "The backlog would spill into the intervals that follow, which their rows leave out. carry_over counts it."
        )
    long_calls = table["offered_load"] * request.concurrency * _SHORT_INTERVAL > table["volume"]
    if (short := np.flatnonzero(long_calls)).size:
        yield (
            f"{where(short)}, the interval is shorter than {_SHORT_INTERVAL} handle times. Each interval is treated "
            "as a steady state, which misleads here wherever the volume changes. carry_over does not."
        )
    elif (lagging := np.flatnonzero(lags := carry_over.large_lags(request))).size:
        yield (
            f"{where(lagging)}, the calls left from the interval before change the agents' work, by up to "
            f"{np.abs(lags).max():,.0f} agents. Each is treated as a steady state here; carry_over plans with them."
        )


def _extra_columns(request: StaffingRequest) -> Columns:
    return Columns(request, option_columns(request, ["service_level"]))


def _system(load: float, handle_time: float, agents: int, patience: float | None) -> System:
    stream = Stream("", Exponential(handle_time / load), Exponential(handle_time))
    return System((stream,), agents, patience=Exponential(patience) if patience else None)


def _with_extras(
    request: StaffingRequest, rows: Iterable[dict[str, Any]], limits: Limits, remarks: dict[str, None]
) -> Iterator[dict[str, Any]]:
    """Add percentiles and distributions, which need the full solver for each interval.

    Its warnings go into `remarks`.
    """
    columns, budget = _extra_columns(request), SolveBudget(limits)
    blank = dict.fromkeys(columns.names)
    for row in rows:
        row.update(blank)
        if blank and row["offered_load"] and row["agents"] and not row["error"]:
            load, servers = row["offered_load"] * request.concurrency, int(places(row["agents"], request.concurrency))
            system = _system(load, row["handle_time"], servers, request.mean_patience)
            values, _, warnings = columns.read(system, budget.solve(system, columns.options).solution)
            row.update(values)
            remarks.update(dict.fromkeys(warnings))
        yield row
