"""Dates and times of day, as they are written."""

import re
from datetime import date
from functools import lru_cache
from typing import get_args

from waitline.data.files.options import DateOrder

SECOND = 10**9
DAY = 86_400 * SECOND
"""Moments are whole nanoseconds, so that their differences are exact."""

_TIME = re.compile(
    r"(|.*?[^\d:])(\d+):(\d\d)(?::(\d\d))?(?:[.,](\d+))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt)?\s*([-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {name[:length]: str(month) for month, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bat\b|(?<=\d)t$")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?|(\d{4})()(\d\d)(\d\d)", re.ASCII)
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_1970 = 25_569


def split_moment(cell: str) -> tuple[str, int] | None:
    """The text before a time of day, which may be empty, and that time since midnight in UTC if it has a zone."""
    if not (match := _TIME.fullmatch(cell)):
        return None
    before, hours, minutes, seconds, fraction, half, _, zone = match.groups()
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    if minutes > "59" or (seconds or "") > "60" or (half and int(hours) > 12) or (fraction and not seconds and before):
        return None
    ahead = 0 if not zone else int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0))
    time = (60 * (60 * hour + int(minutes) - ahead) + int(seconds or 0)) * SECOND
    return before, time + int(fraction[:9].ljust(9, "0")) if fraction else time


@lru_cache(4096)
def readings(text: str) -> dict[DateOrder, int]:
    """The day since 1970 under each order of day and month that makes this a date."""
    if text.isascii() and text.isdigit() and len(text) == 5:  # A spreadsheet's count of days.
        return dict.fromkeys(get_args(DateOrder), int(text) - _SPREADSHEET_1970)
    plain = _FILLER.sub(" ", text.lower()).strip(" ,_")
    if numeric := _NUMERIC.fullmatch(plain):
        first, _, second, third = (part for part in numeric.groups() if part is not None)
        if len(first) == 4:
            return _days({"day_first": (first, second, third), "month_first": (first, second, third)})
        return _days({"day_first": (third, second, first), "month_first": (third, first, second)})
    names, numbers = re.findall("[a-z]+", plain), re.findall(r"\d+", plain, re.ASCII)
    if len(names) != 1 or names[0] not in _MONTH_OF or len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    parts = year, _MONTH_OF[names[0]], day
    return _days({"day_first": parts, "month_first": parts})


def _days(candidates: dict[DateOrder, tuple[str, str, str]]) -> dict[DateOrder, int]:
    days = {}
    for order, (year, month, day) in candidates.items():
        full_year = int(year) if len(year) != 2 else 1970 + (int(year) + 30) % 100
        try:
            if 1899 <= full_year <= 2150:
                days[order] = date(full_year, int(month), int(day)).toordinal() - _EPOCH
        except (ValueError, OverflowError):
            continue
    return days


def is_date(text: str) -> bool:
    return bool(readings(text))
