"""Times and rates that may carry their own unit. Once validated, each is a float in the request's `time_unit`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ModelWrapValidatorHandler, WithJsonSchema, model_validator

from waitline.model.base import LARGEST, SMALLEST, Frozen, Number
from waitline.model.validation import quoted

TimeUnit = Literal["ms", "s", "min", "h", "d"]

_MILLISECONDS = {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000, "d": 86_400_000}
_SPELLINGS = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
}
UNIT_OF = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_TIME = re.compile(rf"({_NUMBER})\s*([a-z]*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_RATE = re.compile(rf"({_NUMBER})(?:\s*/\s*({_NUMBER})?\s*([a-z]+))?")
_LONGEST_TEXT = 64

_request_unit: ContextVar[str] = ContextVar("time_unit", default="s")


def convert(amount: float, unit: str, to: str) -> float:
    """An amount of one unit of time, in another."""
    return amount if unit == to else amount * _MILLISECONDS[unit] / _MILLISECONDS[to]


def parse_time(text: str, unit: str) -> float:
    """Read `2.5min`, `150 s`, `0:02:30` or a bare number as a time in `unit`."""
    if clock := _match(_CLOCK, text):
        hours, minutes, seconds = map(float, clock.groups())
        return convert(3600 * hours + 60 * minutes + seconds, "s", unit)
    if (time := _match(_TIME, text)) and (own_unit := UNIT_OF.get(time[2] or unit)):
        return convert(float(time[1]), own_unit, unit)
    raise ValueError(f"{quoted(text)} is not a time; write 150, '2.5min' or '0:02:30', in ms, s, min, h or d")


def parse_rate(text: str, unit: str) -> float:
    """Read `16/h`, `100/30min` or a bare number as a rate per `unit`."""
    rate = _match(_RATE, text)
    if rate and (own_unit := UNIT_OF.get(rate[3] or unit)) and (span := float(rate[2] or 1)) > 0:
        return convert(float(rate[1]) / span, unit, own_unit)
    raise ValueError(f"{quoted(text)} is not a rate; write 0.3, '16/h' or '100/30min', per ms, s, min, h or d")


def _match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    return pattern.fullmatch(text.strip().lower()) if len(text) <= _LONGEST_TEXT else None


@contextmanager
def reading_in(unit: TimeUnit) -> Iterator[None]:
    """Validate part of a request, such as one point of a sweep, in that request's unit."""
    token = _request_unit.set(unit)
    try:
        yield
    finally:
        _request_unit.reset(token)


def _time(value: object) -> object:
    return parse_time(value, _request_unit.get()) if isinstance(value, str) else value


def _rate(value: object) -> object:
    return parse_rate(value, _request_unit.get()) if isinstance(value, str) else value


def _positive(value: float) -> float:
    if not SMALLEST <= value <= LARGEST:
        raise ValueError(f"must be above zero, from {SMALLEST:g} to {LARGEST:g}")
    return value


def _zero_or_positive(value: float) -> float:
    if value != 0 and not SMALLEST <= value <= LARGEST:
        raise ValueError(f"must be zero, or from {SMALLEST:g} to {LARGEST:g}")
    return value + 0.0  # Minus zero becomes zero.


def _number_or_text(least: float, example: str) -> WithJsonSchema:
    number = {"type": "number", "minimum": least, "maximum": LARGEST}
    return WithJsonSchema({"anyOf": [number, {"type": "string", "examples": [example]}]}, mode="validation")


_POSITIVE = AfterValidator(_positive)
_ZERO_OR_POSITIVE = AfterValidator(_zero_or_positive)

Time = Annotated[Number, _ZERO_OR_POSITIVE, BeforeValidator(_time), _number_or_text(0, "2.5min")]
PositiveTime = Annotated[Number, _POSITIVE, BeforeValidator(_time), _number_or_text(SMALLEST, "2.5min")]
Rate = Annotated[Number, _POSITIVE, BeforeValidator(_rate), _number_or_text(SMALLEST, "16/h")]
RateOrZero = Annotated[Number, _ZERO_OR_POSITIVE, BeforeValidator(_rate), _number_or_text(0, "16/h")]
SignedRate = Annotated[
    Number, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(_rate), _number_or_text(-LARGEST, "-16/h")
]


class Request(Frozen):
    """A whole request. Every time and rate inside it, at any depth, is read in its `time_unit`."""

    time_unit: TimeUnit = "s"
    """The unit of bare numbers in the request, and of every result."""

    @model_validator(mode="wrap")
    @classmethod
    def _read_in_own_unit(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        unit = data.get("time_unit") if isinstance(data, dict) else None
        token = _request_unit.set(unit if isinstance(unit, str) and unit in _MILLISECONDS else "s")
        try:
            return handler(data)
        finally:
            _request_unit.reset(token)


class Answer(Frozen):
    """A whole answer."""

    time_unit: TimeUnit
    """The unit of every time and rate in this answer."""
    warnings: tuple[str, ...] = ()
    """What a reader should know before relying on this answer."""
