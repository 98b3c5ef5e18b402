"""Truncated power series in several variables, for the convolution algorithm of closed networks.

Each variable stands for a class, and is truncated at its population. A series is multiplied by a function of one
weighted sum of the variables. Coefficients are stored flat, in C order. Every operation only adds and multiplies
positive numbers, so no digits cancel.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import special

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, step

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Lattice:
    """The set of exponents, which run from 0 to `degrees` in each variable."""

    degrees: tuple[int, ...]

    @cached_property
    def size(self) -> int:
        return prod(degree + 1 for degree in self.degrees)

    @cached_property
    def _strides(self) -> Integers:
        return np.array(
            [prod(each + 1 for each in self.degrees[axis + 1 :]) for axis in range(len(self.degrees))], np.int64
        )

    @cached_property
    def _present(self) -> Integers:
        """Return, for each point, a bit mask of the variables whose exponent is positive."""
        bits = [(np.arange(degree + 1) > 0) << axis for axis, degree in enumerate(self.degrees)]
        return self._summed(bits).astype(np.int64)

    @cached_property
    def _totals(self) -> Integers:
        return self._summed([np.arange(degree + 1) for degree in self.degrees]).astype(np.int64)

    def _summed(self, by_axis: list[Array] | list[Integers]) -> Array:
        total = np.zeros(1)
        for terms in by_axis:
            total = np.add.outer(total, terms).ravel()
        return total

    def one(self) -> Array:
        return np.eye(1, self.size).ravel()

    def times(self, series: Array, shares: Array, weights: Array, ratio: float) -> Array:
        """Multiply the series by the sum of w(k) y ** k, by Horner's rule. Here y is the sum of the variables, weighted
        by `shares`.

        w(k) is `weights[k]`, and beyond their end each is `ratio` times the one before. The product is scaled so that
        its largest coefficient is 1.
        """
        product = np.empty(self.size)
        _horner(series, shares, weights, ratio, self._strides, self._present, product)
        return product / float(product.max())

    def split_of_last(self, series: Array, shares: Array, log_weights: Array) -> Array:
        """Split the last coefficient of the product in `times` by the power k of y. `log_weights` must cover every k.

        The last row holds the contribution of each k. Row r holds that contribution times the mean exponent of variable
        r in it.
        """
        powers = [np.arange(degree + 1) for degree in self.degrees]
        by_axis = [
            special.xlogy(each, share) - special.gammaln(each + 1) for each, share in zip(powers, shares, strict=True)
        ]
        by_total = log_weights + special.gammaln(np.arange(log_weights.size) + 1)
        terms = np.exp(self._summed(by_axis) + by_total[self._totals]) * series[::-1]
        parts = np.zeros((len(self.degrees) + 1, log_weights.size))
        _add_by_total(
            terms, self._totals, np.array(self.degrees, np.int64), np.zeros(len(self.degrees), np.int64), parts
        )
        return parts


def warm_up() -> None:
    """Compile the loops, or load them from the cache."""
    lattice, one = Lattice((1,)), np.ones(1)
    lattice.split_of_last(lattice.times(lattice.one(), one, one, 1.0), one, np.zeros(2))


@step
def _shifted(series: Array, index: int, shares: Array, strides: Integers, present: int) -> float:
    """Return one coefficient of y times the series."""
    total = 0.0
    for axis in range(len(shares)):
        if present >> axis & 1:
            total += shares[axis] * series[np.uint64(index - strides[axis])]
    return total


@kernel
def _horner(
    series: Array, shares: Array, weights: Array, ratio: float, strides: Integers, present: Integers, product: Array
) -> None:
    last = weights[len(weights) - 1]
    for index in range(len(series)):  # Upwards, which divides by 1 - ratio y.
        value = last * series[index] + ratio * _shifted(product, index, shares, strides, present[index])
        product[index] = value if value > 1e-290 else 0.0
    for power in range(len(weights) - 2, -1, -1):
        for index in range(len(series) - 1, -1, -1):
            value = weights[power] * series[index] + _shifted(product, index, shares, strides, present[index])
            product[index] = value if value > 1e-290 else 0.0


@kernel
def _add_by_total(terms: Array, totals: Integers, degrees: Integers, powers: Integers, parts: Array) -> None:
    for index in range(len(terms)):
        term, total = terms[index], totals[index]
        parts[len(degrees), total] += term
        for axis in range(len(degrees)):
            parts[axis, total] += term * powers[axis]
        axis = len(degrees) - 1
        while axis > 0 and powers[axis] == degrees[axis]:
            powers[axis] = 0
            axis -= 1
        if axis >= 0:
            powers[axis] += 1
