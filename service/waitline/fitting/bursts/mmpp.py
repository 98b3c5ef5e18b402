"""This module fits Markov-modulated Poisson processes to arrivals, through hidden Markov models of their counts.

The arrivals are counted in bins of about one service time or less, which is the scale on which bursts build a queue. A
Poisson hidden Markov model is fitted to the counts by the Baum-Welch algorithm (Baum, Petrie, Soules and Weiss, 1970),
and its means and transition probabilities per bin become rates. Fitting single interarrival times would spend the
states on scales too short to affect the waits.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from waitline.model.arrivals import MarkovianArrivals
from waitline.model.base import LARGEST, SMALLEST, Array
from waitline.model.processes import MmppArrivals
from waitline.numerics.hidden_markov import PoissonHmm, fit_poisson_hmm
from waitline.numerics.rounding import tidy
from waitline.readers.tables.column import Indices

_CANDIDATES = ((2, 0.3), (4, 0.3), (8, 0.3), (4, 1.0), (8, 1.0))
"""The number of states and the bin width, in mean service times, of each candidate."""
_MOST_BINS = 60_000
_MOST_ITERATIONS = 40
_SHORTEST_CUT = 20
"""The fewest bins to which a long pause may be shortened."""
_RAREST_MOVE = 1e-4
"""A transition with a smaller share of its state's transitions is dropped, unless it leads to a neighbouring rate."""
_DIGITS = 5


def candidates(interarrivals: Array, mean_service: float) -> Iterator[MarkovianArrivals]:
    """Yield a few fitted processes. Each has the mean rate of the arrivals, and its states in order of rate."""
    for states, width in _CANDIDATES:
        process = _fitted(interarrivals, states, width * mean_service)
        if process.phase_count > 1 and np.ptp(process.state_rates) > 0:
            yield process.scaled(float(interarrivals.mean()) * process.rate)


def _fitted(interarrivals: Array, states: int, width: float) -> MarkovianArrivals:
    """Fit one process. With too many bins, long pauses are shortened and the quietest state is slowed to match."""
    span, cut = float(interarrivals.sum()), float(interarrivals.max())
    width = min(width, span / 100)
    while np.minimum(interarrivals, cut).sum() > _MOST_BINS * width:
        cut, width = (cut / 2, width) if cut > 2 * _SHORTEST_CUT * width else (2 * cut, 2 * width)
    times = np.cumsum(np.minimum(interarrivals, cut))
    counts = np.bincount((times / width).astype(np.intp))[:-1]
    if not counts.any():
        return MarkovianArrivals.of(np.zeros((1, 1)), np.ones((1, 1)))
    means, transitions = fit_poisson_hmm(counts, _start(counts, states), _MOST_ITERATIONS)
    order = np.argsort(means)
    rates, moves = means[order] / width, _pruned(transitions[np.ix_(order, order)]) / width
    quiet = MarkovianArrivals.of(moves, np.diag(rates)).stationary[0] * times[-1]
    slower = quiet / (quiet + max(span - times[-1], 0))
    rates[0], moves[0] = rates[0] * slower, moves[0] * slower
    return MarkovianArrivals.of(moves, np.diag(rates))


def _start(counts: Indices, states: int) -> PoissonHmm:
    """Return the initial model. Its means run from the quietest rate to the busiest, evenly spaced in square root."""
    mean = float(counts.mean())
    quiet = np.quantile(scipy.ndimage.uniform_filter1d(counts.astype(np.float64), int(5 + min(5 / mean, 500))), 0.05)
    busy = np.quantile(scipy.ndimage.uniform_filter1d(counts.astype(np.float64), 5), 0.998)
    means = np.linspace(max(quiet, mean / 100) ** 0.5, max(busy, 1.2 * mean) ** 0.5, states) ** 2
    return PoissonHmm(means, 0.9 * np.eye(states) + 0.1 / states)


def _pruned(transitions: Array) -> Array:
    moves = transitions * (1 - np.eye(len(transitions)))
    least = _RAREST_MOVE * moves.sum(axis=1, keepdims=True)
    is_neighbour = np.eye(len(moves), k=1) + np.eye(len(moves), k=-1) > 0
    return np.asarray(np.where(is_neighbour, np.maximum(moves, least), moves * (moves >= least)))


def adjusted(process: MarkovianArrivals, logs: Array) -> MarkovianArrivals:
    """Return the process after four changes, given by their logarithms, with its mean rate preserved.

    The first change raises the arrival rates to a power. The others multiply the switching rates of the quietest, the
    middle and the busiest state, and the states between are interpolated.
    """
    rates = (process.state_rates / process.rate) ** np.exp(logs[0])
    speeds = np.exp(np.interp(np.linspace(0, 2, process.phase_count), [0, 1, 2], logs[1:]))
    changed = MarkovianArrivals.of(process.switching * speeds[:, None], np.diag(rates))
    return changed.scaled(changed.rate / process.rate)


def as_written(process: MarkovianArrivals) -> MmppArrivals:
    """Return the process as a request writes it, rounded to a few digits."""

    def rounded(rates: Array, digits: int) -> Array:
        return np.vectorize(tidy)(np.where(rates > 0, rates.clip(SMALLEST, LARGEST / 10), 0), digits)  # type: ignore[no-any-return]

    moves = rounded(process.switching, _DIGITS)
    rates = rounded(process.state_rates * (process.state_rates > 1e-6 * process.rate), _DIGITS + 2)
    generator = np.vectorize(tidy)(moves - np.diag(moves.sum(axis=1)))
    return MmppArrivals.model_validate({"type": "mmpp", "rates": rates.tolist(), "generator": generator.tolist()})
