"""Cells as numbers and as durations. A cell that is neither becomes NaN."""

import re
from contextlib import suppress
from math import nan

import numpy as np

from waitline.data.files.headings import unit_in
from waitline.data.files.kinds import LONGEST_VALUE, MISSING, NUMBER
from waitline.data.files.options import FileRequest, unreadable
from waitline.data.files.table import Column, Sheet
from waitline.model.base import LARGEST, SMALLEST, Array
from waitline.model.units import UNIT_OF, convert
from waitline.model.validation import quoted

_SPACES = re.compile(r"(?<=\d)['\u2019 \u00a0\u202f](?=\d{3}(?!\d))")
_WRITTEN = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}]\d{{2,3}})*[{other}]\d{{3}})([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
"""For each decimal mark, the digits of a number with it."""
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]?\d)(?::([0-5]?\d))?(?:[.,](\d+))?", re.ASCII)


def _digits(cell: str) -> str | None:
    number = NUMBER.fullmatch(cell) if len(cell) <= LONGEST_VALUE else None
    return _SPACES.sub("", number[2].rstrip()) if number else None


def _marks_shown(cells: list[str]) -> dict[str, str]:
    """Each decimal mark that some cell can only be read with, and that cell; under `?`, one that both can read."""
    shown: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        if not cell.isdigit() and (digits := _digits(cell)) and not digits.isdigit():
            fitting = [mark for mark, form in _WRITTEN.items() if form.fullmatch(digits)]
            shown.setdefault("?" if len(fitting) == 2 else "".join(fitting), cell)
    return shown


def _decimal_mark(sheet: Sheet, column: Column, request: FileRequest) -> str:
    """`1,234` is read as the rest of its column, or else of its file, shows; or as its delimiter implies."""
    if request.decimal:
        return "," if request.decimal in (",", "comma") else "."
    shown = _marks_shown(column.cells)
    if "." in shown and "," in shown:
        both = f"{quoted(shown['.'])} and {quoted(shown[','])}"
        raise unreadable(f"The column {column.name!r} has both {both}. Mend one, or give decimal.", "decimal")
    if "?" in shown and not shown.keys() & {".", ","}:
        others = [cell for other in sheet.columns if other.kind == "number" for cell in other.sampled]
        shown = _marks_shown(others) | shown
        if ("." in shown) == ("," in shown):
            return _implied_mark(sheet, column, shown["?"])
    return "," if "," in shown else "."


def _implied_mark(sheet: Sheet, column: Column, example: str) -> str:
    mark = "." if "." in example else ","
    on_every_value = all(mark in cell for cell in column.cells if _digits(cell))
    if mark == "." and (sheet.delimiter == "," or (on_every_value and sheet.delimiter != ";")):
        return "."
    if mark == "," and (sheet.delimiter == "," or (on_every_value and sheet.delimiter == ";")):
        meaning = "separating thousands" if sheet.delimiter == "," else "a decimal mark"
        sheet.warnings.append(f"The comma in {quoted(example)} was taken as {meaning}. If it is not, give decimal.")
        return "." if sheet.delimiter == "," else ","
    raise unreadable(
        f"In the column {column.name!r}, {quoted(example)} could have decimals or thousands. "
        "Give decimal=point or decimal=comma.",
        "decimal",
    )


def _number(cell: str, mark: str) -> tuple[float, str]:
    """The value, and the letters after it."""
    number, digits = NUMBER.fullmatch(cell), _digits(cell)
    if not (number and digits and _WRITTEN[mark].fullmatch(digits)):
        return nan, ""
    plain = digits.replace("." if mark == "," else ",", "").replace(",", ".")
    return float(f"{'-' * (number[1] not in '+')}{plain}{number[3] or ''}"), number[4].lower()


def _plain(column: Column, request: FileRequest, sheet: Sheet) -> Array | None:
    """The usual column at NumPy's speed: all numbers, and one of the first shows that a point is the decimal mark."""
    whole = "".join(column.cells)
    shows_point = "." not in whole or sheet.delimiter == "," or "." in _marks_shown(column.sampled)
    if request.decimal not in (",", "comma") and shows_point and whole.isascii() and "_" not in whole:
        with suppress(ValueError):
            return np.array(column.cells, np.float64)
    return None


def numbers(sheet: Sheet, column: Column, request: FileRequest) -> Array:
    if (values := _plain(column, request, sheet)) is None:
        mark = _decimal_mark(sheet, column, request)
        values = np.array([nan if letters else value for value, letters in (_number(c, mark) for c in column.cells)])
    return np.where(np.isfinite(values), values, nan)


def durations(sheet: Sheet, column: Column, request: FileRequest, short_clock_unit: str | None = None) -> Array:
    """In the request's unit. `short_clock_unit` is that of `3:20` where neither the request nor the heading says."""
    stated, wanted = request.duration_unit or unit_in(column.words), request.time_unit
    if (values := _plain(column, request, sheet)) is not None:
        return _in_range(np.clip(values, -1, 1e100) * convert(1, stated or wanted, wanted))
    mark = _decimal_mark(sheet, column, request)
    clocks = [clock for cell in column.cells if len(cell) <= LONGEST_VALUE and (clock := _CLOCK.fullmatch(cell))]
    short_unit = _short_clock_unit(sheet, column, clocks, stated, short_clock_unit)

    def duration(cell: str) -> float:
        if len(cell) <= LONGEST_VALUE and (clock := _CLOCK.fullmatch(cell)):
            days, first, second, third, fraction = clock.groups()
            last = float(f"{third or second}.{fraction or 0}")
            seconds = 3600 * int(first) + 60 * int(second) + last if third else 60 * int(first) + last
            return convert(
                86_400 * int(days or 0) + seconds * (60 if short_unit == "h" and not third else 1), "s", wanted
            )
        value, letters = _number(cell, mark)
        unit = UNIT_OF.get(letters) if letters else stated or wanted
        return convert(value, unit, wanted) if unit else nan

    return _in_range(np.array([duration(cell) for cell in column.cells]))


def _short_clock_unit(
    sheet: Sheet, column: Column, clocks: list[re.Match[str]], stated: str | None, usual: str | None
) -> str | None:
    short = [clock for clock in clocks if not clock[4]]
    if not short or stated:
        return stated
    if len(short) < len(clocks) or any(clock[5] for clock in short):
        return "min"
    if usual is None:
        raise unreadable(
            f"In the column {column.name!r}, {short[0][0]!r} could be minutes and seconds or hours and minutes. "
            "Give duration_unit=min or duration_unit=h.",
            "duration_unit",
        )
    sheet.warnings.append(f"{short[0][0]!r} was taken as minutes and seconds. If it is not, give duration_unit=h.")
    return usual


def _in_range(values: Array) -> Array:
    return np.where((values == 0) | ((values >= SMALLEST) & (values <= LARGEST)), values + 0.0, nan)


def faults_in(column: Column, unknown: Array, expected: str) -> dict[int, str]:
    """By row, why a cell gave no value. `unknown` is NaN there."""
    cells = {int(row): column.cells[row] for row in np.flatnonzero(np.isnan(unknown))}
    where = f"the column {quoted(column.name)}"
    return {
        row: f"{where} has no value" if cell.lower() in MISSING else f"{quoted(cell)} in {where} is not {expected}"
        for row, cell in cells.items()
    }
