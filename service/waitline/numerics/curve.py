"""A distribution that is known through its tail."""

from collections.abc import Callable
from typing import NamedTuple

from waitline.model.base import Array


class Curve(NamedTuple):
    """The distribution of a time, such as the wait or the sojourn of admitted customers."""

    tail: Callable[[Array], Array]
    """P(X > t) for times from 0 to 1e18, in any order. NaN at a time where the method cannot vouch for it."""
    quantile: Callable[[float], float] | None = None
    """Only where there is a better way than a search on the tail."""
