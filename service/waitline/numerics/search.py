"""The search for the least whole number at which a condition holds.

The condition is assumed to hold at every number above that one. The search takes steps that double away from a guess
until it has passed the answer, and then bisects. If the condition is not monotone, the result is still a number at
which it holds and just below which it fails, but a smaller one may exist.
"""

from collections.abc import Callable
from math import inf

import numpy as np
from numpy.typing import NDArray


def least_integers(
    holds: Callable[[NDArray[np.intp], NDArray[np.float64]], NDArray[np.bool_]],
    low: NDArray[np.float64],
    high: float,
    guess: NDArray[np.float64],
    step: NDArray[np.float64] | float = 1.0,
) -> NDArray[np.float64]:
    """Run many searches at once. `holds` receives the positions of the unfinished searches and a number for each."""
    fails, enough, trial = low - 1, np.full(low.size, float(high)), np.minimum(np.maximum(guess, low), high - 1)
    is_met = np.zeros(low.size, np.bool_)
    while (unfinished := np.flatnonzero(enough - fails > 1)).size:
        is_met[unfinished] = met = holds(unfinished, tried := trial[unfinished])
        enough[unfinished[met]], fails[unfinished[~met]] = tried[met], tried[~met]
        middle = np.ceil((fails + enough) / 2)
        trial = np.where(is_met, np.maximum(middle, enough - step), np.minimum(middle, fails + step))
        step = 2 * step
    return enough


def least_integer(holds: Callable[[int], bool], low: int, high: int, guess: int | None = None) -> int:
    """Return the least number from `low` to `high` - 1 at which the condition holds, or else `high`, which is never
    tried. Without a guess, the search is a plain bisection."""
    first, step = ((low + high) // 2, inf) if guess is None else (guess, 1.0)
    lows, guesses = np.array([[low], [first]], np.float64)
    return int(least_integers(lambda _, tried: np.array([holds(int(tried[0]))]), lows, high, guesses, step)[0])
