"""The offered wait in M/M/c+G: the wait of a customer with unlimited patience who finds all servers busy.

With n customers waiting, its density at v is proportional to exp(-c mu v) H(v) ** n / n!, times the product of the
arrival rates with 0 to n - 1 waiting. Here H(v) = E[min(v, patience)], which the code calls `held`. The result is due
to Baccelli and Hebuterne (1981). Brandt and Brandt (1999) extended it to state-dependent arrival rates.
"""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from waitline.analytics.formulas.erlang_b_c import log_erlang_b
from waitline.model.base import Array
from waitline.model.laws import Law
from waitline.model.system import UNLIMITED, System
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.panels import Panels

DEPTH = 70.0
"""The density is followed until it has fallen to exp(-70) of its peak."""
MANY_CORNERS = 2000
"""With more jumps and kinks in the patience than this, the panels are so narrow that fewer nodes suffice."""

_FALL_PER_PANEL = 7.0
_ROUGHNESS = 1e-11
_MOST_ROUNDS = 80
_MOST_PANELS = 20_000
_LARGEST_EXPONENT = 1e8
_UNDERFLOWS = 1e-280


class Waiting(NamedTuple):
    """The weight of n customers waiting, given H. It is a Poisson term, or a binomial one for a finite population."""

    rate: float
    """The arrival rate. With a finite population, it is the rate of one idle source."""
    sources: int
    """The number of idle sources when all servers are busy and nobody waits."""
    room: int
    """The most customers that can wait."""

    @classmethod
    def of(cls, system: System) -> "Waiting":
        sources, room = (
            most - system.servers if most < UNLIMITED else UNLIMITED for most in (system.population, system.capacity)
        )
        return cls(system.arrival_rate, sources, min(room, sources))

    def arrival_rate(self, waiting: Array | int) -> Array:
        """Return the arrival rate with this many customers waiting."""
        return self.rate * np.asarray(self.sources - waiting if self.sources < UNLIMITED else np.ones_like(waiting))

    def admitted(self) -> "Waiting":
        """Return the weights that admitted arrivals find, up to the factor `arrival_rate(0)`.

        The arrival itself takes one source and one place.
        """
        return Waiting(self.rate, *(most - (most < UNLIMITED) for most in (self.sources, self.room)))

    def mean(self, held: Array) -> Array:
        """Return the mean number waiting if the capacity were unlimited."""
        odds = self.rate * held
        return odds if self.sources == UNLIMITED else self.sources * odds / (1 + odds)

    def log_weight(self, waiting: Array | int, held: Array) -> Array:
        if self.sources == UNLIMITED:
            ways = -special.gammaln(waiting + 1)
        else:
            ways = -special.betaln(self.sources - waiting + 1, waiting + 1) - np.log(self.sources + 1)
        return np.asarray(ways + special.xlogy(waiting, self.rate * held))

    def log_total(self, held: Array) -> Array:
        """Return the log of the sum of the weights of 0 to `room` waiting."""
        odds, room, sources = self.rate * held, self.room, self.sources
        if room == sources:
            return odds if sources == UNLIMITED else sources * np.log1p(odds)
        if sources == UNLIMITED:
            logs, fits = odds.copy(), special.gammaincc(room + 1, odds)
        else:
            logs, fits = sources * np.log1p(odds), special.betainc(sources - room, room + 1, 1 / (1 + odds))
        logs += np.log(np.maximum(fits, _UNDERFLOWS))
        if (full := fits < 1e-20).any():
            logs[full] = self.log_weight(room, held[full]) + self._log_total_over_last(odds[full])
        return np.asarray(logs)

    def _log_total_over_last(self, odds: Array) -> Array:
        """Return log(total / last weight) for a nearly always full queue, by summing down from the last weight."""
        if self.sources == UNLIMITED:
            return -log_erlang_b(np.full(odds.size, float(self.room)), odds)
        term = total = np.ones(odds.size)
        for waiting in range(self.room, 0, -1):
            term = term * (waiting / (self.sources - waiting + 1)) / odds
            total = total + term
            if term.max() < 1e-17:
                break
        return np.log(total)


@dataclass(frozen=True)
class OfferedWait:
    """The functions of the offered wait v, evaluated at the nodes of some quadrature panels."""

    waiting: Waiting
    serving: float
    """The total service rate of all servers."""
    patience: Law
    panels: Panels

    @cached_property
    def stays(self) -> Array:
        """Return P(patience > v)."""
        return self.patience.tail(self.panels.nodes.ravel()).reshape(self.panels.nodes.shape)

    @cached_property
    def held(self) -> Array:
        """Return H(v) by integration, because the mean less the stop-loss would cancel for a long patience."""
        return np.maximum(self.panels.integrals_until(self.stays), 0)

    @cached_property
    def log_density(self) -> Array:
        """Return the log density that admitted arrivals find, up to a constant. It is concave."""
        return self.waiting.admitted().log_total(self.held) - self.serving * self.panels.nodes

    def refined(self, most_waiting: int = 0) -> "OfferedWait":
        """Split the panels until they resolve the patience, the density and the probabilities of 0 to `most_waiting`
        waiting.
        """
        found = self
        for _ in range(_MOST_ROUNDS):
            pieces = found._pieces(most_waiting)
            if pieces.max() == 1:
                return found
            if pieces.sum() > _MOST_PANELS + 8 * self.panels.widths.size:
                break
            edges = found.panels.split(pieces.astype(np.intp)).edges
            if pieces[0] > 1:  # Gamma and Weibull tails are singular at 0.
                edges = np.concatenate([[0], edges[1] * 3.0 ** np.arange(-8, 0), edges[1:]])
            found = OfferedWait(self.waiting, self.serving, self.patience, Panels(edges, self.panels.degree))
        raise LostAccuracyError("the patience is too irregular to integrate")

    def _pieces(self, most_waiting: int) -> Array:
        """Return the number of pieces into which each panel should be split."""
        panels, logs = self.panels, self.log_density
        highest = logs.max(axis=1)
        peak = int(highest.argmax())
        counts = highest > highest[peak] - DEPTH
        exponents = self.serving * panels.edges[1:] + np.abs(highest)
        if exponents[peak] > _LARGEST_EXPONENT:
            raise LostAccuracyError("the line is too long to keep the digits of its wait")
        fastest = max(self.serving, float(self.waiting.arrival_rate(0)))
        error = panels.roughness(self.stays)
        is_rough = (error > _ROUGHNESS * self.stays[:, 0] + 1e-15) & (error * panels.widths * fastest > 1e-13)
        is_rough[peak:] &= counts[peak:]
        density = np.exp(logs - highest[:, None])
        noise = 1e-14 * exponents
        is_rough |= (
            counts & (panels.roughness(density) > _ROUGHNESS * 10 + noise) & (self.serving * panels.widths > 1e-13)
        )
        pieces = (highest - logs.min(axis=1)) / _FALL_PER_PANEL
        if most_waiting:  # A Poisson probability has a width of about 1/2 in the square root of its mean.
            ends = np.minimum(np.sqrt(self.waiting.mean(self.held[:, [0, -1]])), sqrt(most_waiting) + 12)
            pieces = np.maximum(pieces, (ends[:, 1] - ends[:, 0]) * (40 / panels.degree))
        pieces = np.where(counts & (pieces > 1), np.minimum(np.ceil(1.5 * pieces), 32), 1)
        return np.where(panels.widths > 1e-14 * panels.edges[1:], np.maximum(pieces, 4 * is_rough), 1)


def offered_wait(system: System) -> OfferedWait:
    """Build the offered wait, from panels that double in width and end at each jump or kink of the patience."""
    assert system.patience
    waiting, serving, patience = Waiting.of(system), system.servers * system.service.rate, system.patience
    times = np.exp2(np.arange(-1, 62, dtype=np.float64)) / serving
    held = np.clip(patience.mean - patience.stop_loss(times), times * patience.tail(times), times)
    logs = waiting.admitted().log_total(held) - serving * times
    peak = int(logs.argmax())
    last = peak + int(np.argmax(logs[peak:] < logs[peak] - DEPTH - 5))
    corners = patience.corners
    corners = corners[corners < times[last]]
    panels = Panels(np.union1d(np.append(0, times[: last + 1]), corners), 20 if corners.size < MANY_CORNERS else 8)
    return OfferedWait(waiting, serving, patience, panels).refined()
