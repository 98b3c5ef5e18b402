"""A timeline by dense matrix exponentials and plain quadrature, sharing nothing with the product."""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm


class Plain:
    """`rows` are (length, arrival rate, servers, mean service). Nobody is admitted beyond `room`."""

    def __init__(self, rows, room, patience=None, in_system=0):
        self.rows, self.room, self.giving_up = rows, room, 1 / patience if patience else 0
        self.edges, self.numbers = np.append(0, np.cumsum([row[0] for row in rows])), np.arange(room + 1)
        self.starts, self.ends, self.overtime = [np.eye(room + 1)[in_system]], [], [0.0]
        for index, (length, _, servers, mean) in enumerate(rows):
            self.ends.append(self.inside(index, length))
            following = rows[min(index + 1, len(rows) - 1)][2]
            dismissed = np.maximum(np.minimum(self.numbers, servers) - following, 0)
            self.starts.append(np.bincount(self.numbers - dismissed, self.ends[-1], room + 1))
            self.overtime.append(self.overtime[-1] * np.exp(-length / mean) + dismissed @ self.ends[-1])

    def _leaving(self, index):
        _, _, servers, mean = self.rows[index]
        return np.minimum(self.numbers, servers) / mean + np.maximum(self.numbers - servers, 0) * self.giving_up

    def inside(self, index, time):
        rates = np.diag(np.full(self.room, float(self.rows[index][1])), 1) + np.diag(self._leaving(index)[1:], -1)
        return self.starts[index] @ expm(time * (rates - np.diag(rates.sum(axis=1))))

    def _tagged(self, index, time, duration):
        """Of one arrival after this duration: whether it waits, is inside and has started service; and their integrals.

        The states are its places in line, then in service, served, and the three integrals.
        """
        size, now, end = self.room + 1, self.edges[index] + time, self.edges[index] + time + duration
        found, servers, state = self.inside(index, time)[:-1], self.rows[index][2], np.zeros(size + 5)
        state[: found[servers:].size], state[size] = found[servers:], found[:servers].sum()
        counted = np.zeros((size + 5, 3))
        counted[:size, 0] = counted[: size + 1, 1] = counted[size : size + 2, 2] = 1
        while True:
            _, _, servers, mean = self.rows[index]
            moving, rates = servers / mean + self.numbers * self.giving_up, np.zeros((size + 5, size + 5))
            rates[:size, :size] = np.diag(moving[1:], -1) - np.diag(moving + self.giving_up)
            rates[0, size], rates[size, size], rates[size, size + 1] = moving[0], -1 / mean, 1 / mean
            rates[:, -3:] = counted
            is_last = index == len(self.rows) - 1 or end <= self.edges[index + 1]
            until = end if is_last else self.edges[index + 1]
            state = state @ expm((until - now) * rates)
            if is_last:
                return *state @ counted, *state[-3:]
            index, now = index + 1, until
            for _ in range(self.rows[index][2] - servers):
                state[size] += state[0]
                state[:size] = np.append(state[1:size], 0)

    def over_arrivals(self, index, function, duration=0.0):
        length = self.rows[index][0]
        cuts = np.unique(np.clip([0, length / 8, length, *(self.edges - self.edges[index] - duration)], 0, length))
        nodes, weights = np.polynomial.legendre.leggauss(10)
        parts = [
            (high - low) / 2 * weight * np.array(function(low + (high - low) * (node + 1) / 2))
            for low, high in pairwise(cuts)
            for node, weight in zip(nodes, weights, strict=True)
        ]
        return sum(parts) / length

    def after(self, index, duration):
        """Shares of all arrivals: who still wait, are still inside, and have started service."""
        return self.over_arrivals(index, lambda time: self._tagged(index, time, duration)[:3], duration)

    def metrics(self, index, within, forever=400):
        length, _, servers, mean = self.rows[index]
        average = self.over_arrivals(index, lambda time: self.inside(index, time))
        line, admitted = np.maximum(self.numbers - servers, 0), 1 - average[-1]
        _, _, served, wait, sojourn, since = self.over_arrivals(index, lambda time: self._tagged(index, time, forever))
        overtime = self.overtime[index] * (1 - np.exp(-length / mean)) * mean / length
        return {
            "mean_in_queue": average @ line,
            "mean_in_system": average @ self.numbers + overtime,
            "in_queue_at_end": self.ends[index] @ line,
            "in_system_at_end": self.ends[index] @ self.numbers + self.overtime[index] * np.exp(-length / mean),
            "throughput": (average @ (self.numbers - line) + overtime) / mean,
            "p_block": average[-1],
            "p_abandon": admitted - served,
            "p_wait": average[servers:-1].sum() / admitted,
            "mean_wait": wait / admitted,
            "mean_sojourn": sojourn / admitted,
            "mean_wait_if_served": forever - since / served,
            "service_level": self.after(index, within)[2],
        }
