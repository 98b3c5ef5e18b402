"""Samples gamma, lognormal and Weibull times, and their mixtures, by numerical inversion.

That is several times faster than their own samplers. The quantile function is tabulated as cubic Hermite pieces, 16 to
each octave of the probability in the nearer tail, and the table is scaled so that its mean is exact.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from waitline.model.base import Array
from waitline.model.laws import Exponential, Gamma, Law, Lognormal, Mixture, Weibull
from waitline.model.laws.percentiles import TruncatedLognormal
from waitline.numerics.compiling import kernel

_PIECES_AN_OCTAVE, _OCTAVES = 16, 40
_OCTAVE, _STEP = np.divmod(np.arange(_PIECES_AN_OCTAVE * _OCTAVES + 1), _PIECES_AN_OCTAVE)
_SHARES = 2.0 ** (_OCTAVE - _OCTAVES - 1) * (1 + _STEP / _PIECES_AN_OCTAVE)
_PIECES = _SHARES.size - 1
_RAREST, _NEARLY_HALF = float(_SHARES[0]), float(np.nextafter(0.5, 0))
_BITS_WITHIN_A_PIECE = 48
_FIRST_PIECE = int(_SHARES[0].view(np.int64)) >> _BITS_WITHIN_A_PIECE
_WORST_ERROR = 1e-5
_MOST_BRANCHES = 12

Sample = Callable[[np.random.Generator, int], Array]


def is_tabulated(law: object) -> bool:
    return isinstance(law, Gamma | Lognormal | Weibull | TruncatedLognormal) and not isinstance(law, Exponential)


def fast_sample(law: Law) -> Sample:
    """Return the fastest function that samples this distribution."""
    if isinstance(law, Mixture) and len(law.branches) <= _MOST_BRANCHES:
        return partial(_sample_mixture, law.weights, [fast_sample(branch) for branch in law.branches])
    table = quantile_table(law) if is_tabulated(law) else None
    return law.sample if table is None else partial(_sample_table, table)


def _sample_table(table: Array, random: np.random.Generator, size: int) -> Array:
    numbers = random.random(size)
    invert(table, numbers)
    return numbers


def _sample_mixture(
    weights: Sequence[float], samples: Sequence[Sample], random: np.random.Generator, size: int
) -> Array:
    counts = random.multinomial(size, weights).tolist()
    numbers = np.concatenate([sample(random, count) for sample, count in zip(samples, counts, strict=True)])
    shuffle(numbers, random.random(size))
    return numbers


@lru_cache(maxsize=256)
def quantile_table(law: Law) -> Array | None:
    """Return the four coefficients of each piece, first for the lower tail and then for the upper.

    Return None if the table's mean or standard deviation would be off by more than 1e-5, as under a very heavy tail.
    """
    quantiles = law.quantiles_at if isinstance(law, TruncatedLognormal) else np.vectorize(law.quantile)
    times = np.array([quantiles(_SHARES), quantiles(1 - _SHARES)])
    widths = np.diff(_SHARES)
    with np.errstate(all="ignore"):
        slopes = np.array([[1], [-1]]) / law.pdf(times.ravel()).reshape(times.shape)
        rise, first, last = np.diff(times), widths * slopes[:, :-1], widths * slopes[:, 1:]
        table = np.stack([times[:, :-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise], axis=-1)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        values, chances = table @ np.vander((nodes + 1) / 2, increasing=True).T, np.outer(widths, weights / 2)
        found = [(values * chances).sum(), np.sqrt(((values - law.mean) ** 2 * chances).sum())]
    is_close = np.allclose(found, [law.mean, np.sqrt(law.variance)], rtol=_WORST_ERROR, atol=0)
    return table.reshape(-1, 4) * (law.mean / found[0]) if is_close else None


@kernel
def invert(table: Array, numbers: Array) -> None:
    """Replace uniform numbers by their quantiles. The top bits of a float tell its piece, and the rest where in it."""
    for index in range(len(numbers)):
        number = numbers[index]
        bits = np.float64(min(max(min(number, 1 - number), _RAREST), _NEARLY_HALF)).view(np.int64)
        piece = np.uint32((bits >> _BITS_WITHIN_A_PIECE) - _FIRST_PIECE + _PIECES * int(2 * number))
        x = (bits & ((1 << _BITS_WITHIN_A_PIECE) - 1)) * 2.0**-_BITS_WITHIN_A_PIECE
        numbers[index] = max(table[piece, 0] + x * (table[piece, 1] + x * (table[piece, 2] + x * table[piece, 3])), 0.0)


@kernel
def shuffle(numbers: Array, uniforms: Array) -> None:
    """Put the numbers in random order, by the method of Fisher and Yates."""
    for index in range(len(numbers)):
        other = np.uint32(uniforms[index] * (index + 1))
        numbers[index], numbers[other] = numbers[other], numbers[index]
