"""Preparing numbers for an answer: rounding off noise, and replacing non-finite values with None."""

from math import isfinite

from waitline.model.base import Array

_FORMATS = [f".{digits}g" for digits in range(18)]


def tidy(value: float, digits: int = 13) -> float:
    """Round to `digits` significant digits, so that 17.999999999999982 is reported as 18."""
    return float(format(value, _FORMATS[digits]))


def finite_or_none(values: Array) -> list[float | None]:
    return [value if isfinite(value) else None for value in values.tolist()]
