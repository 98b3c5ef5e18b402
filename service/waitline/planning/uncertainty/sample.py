"""A sample of a model's uncertain inputs.

The points are a scrambled Sobol' sequence with a fixed seed, which covers the inputs far more evenly than random draws
do. Each coordinate is turned into a value by the inverse of its input's distribution function.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from waitline.model.base import SMALLEST, Array
from waitline.model.errors import InvalidRequestError
from waitline.model.laws import Law
from waitline.model.uncertain import Uncertain
from waitline.model.units import TimeUnit, parse_rate, parse_time
from waitline.model.validation import quoted
from waitline.numerics.rounding import tidy
from waitline.planning.common.subjects import Written
from waitline.planning.sweeps.axes import Vary
from waitline.planning.sweeps.fields import NumericField, find_field
from waitline.planning.sweeps.grid import SweepPoints, grid_of

USUAL_POINTS = 1024

_SEED = 1
_BISECTIONS = 48
_DIGITS = 10


def sampled(written: Written, uncertain: Sequence[Uncertain], points: int, unit: TimeUnit) -> list[Vary]:
    """Return each input's values at the points, for a sweep that zips them. `points` is a power of 2."""
    shares = scipy.stats.qmc.Sobol(len(uncertain), rng=_SEED).random(points)
    varied = []
    for index, each in enumerate(uncertain):
        field = _field(written, each, f"uncertain.{index}", unit)
        values = _quantiles(each.distribution.law(), shares[:, index]).tolist()
        rounded = (float(round(value)) if field.kind == "whole" else tidy(value, _DIGITS) for value in values)
        varied.append(Vary.model_construct(field=each.field, values=tuple(rounded)))
    return varied


def sample_points(written: Written, uncertain: Sequence[Uncertain], points: int, unit: TimeUnit) -> SweepPoints:
    return grid_of(written, sampled(written, uncertain, points, unit), "zip", unit, "uncertain")


def sampling_error(points: int, inputs: int) -> float:
    """Return the usual largest error of a probability. With one input, each point stands for its own 1 / points."""
    return float(points ** (-1 if inputs == 1 else -0.65))


def out_of_range(inputs: str, reason: str) -> InvalidRequestError:
    advice = "Give distributions that stay within the fields' ranges, such as uniform or triangular."
    return InvalidRequestError.at("uncertain", f"the model is not valid at {inputs}: {reason.rstrip('.')}. {advice}")


def _field(written: Written, uncertain: Uncertain, place: str, unit: TimeUnit) -> NumericField:
    """Find the field, and refuse a distribution that is written in units of another kind."""
    try:
        field = find_field(written, uncertain.field)
    except ValueError as error:
        raise InvalidRequestError.at(f"{place}.field", str(error)) from None
    if field.kind in ("name", "flag"):
        raise InvalidRequestError.at(f"{place}.field", f"{field.name} is a choice, and not a number; sweep can vary it")
    for text in uncertain.texts():
        try:
            {"time": parse_time, "rate": parse_rate}.get(field.kind, lambda text, _: float(text))(text, unit)
        except ValueError:
            kind = field.kind if field.kind in ("time", "rate") else "plain number"
            reason = f"{uncertain.field} is a {kind}, and {quoted(text)} is not"
            raise InvalidRequestError.at(f"{place}.distribution", reason) from None
    return field


def _quantiles(law: Law, shares: Array) -> Array:
    """Invert the distribution function at all the shares at once, by bisection on a logarithmic scale."""
    low, high = np.full(shares.size, SMALLEST / 2), 2 * law.mean / (1 - shares)
    for _ in range(_BISECTIONS):
        is_enough = law.cdf(middle := np.sqrt(low * high)) >= shares
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return np.where(high < SMALLEST, 0.0, high)
