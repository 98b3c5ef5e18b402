"""Numbers as answers give them."""

from math import isfinite

from waitline.model.base import Array


def tidy(value: float, digits: int = 13) -> float:
    """The value without its rounding noise: 18, not 17.999999999999982."""
    return float(f"{value:.{digits}g}")


def finite_or_none(values: Array) -> list[float | None]:
    return [value if isfinite(value) else None for value in values.tolist()]
