"""Markov chains written out state by state, as an independent way to the right answers."""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


def steady_state(start, moves):
    """The probability of each state that `moves(state)`, which yields (state, rate), can reach."""
    index, pending, entries = {start: 0}, [start], []
    while pending:
        state = pending.pop()
        for target, rate in moves(state):
            if target not in index:
                index[target] = len(index)
                pending.append(target)
            entries += [(rate, index[target], index[state]), (-rate, index[state], index[state])]
    rates, rows, columns = zip(*entries, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()[:, 0]))
    return dict(zip(index, weights / weights.sum(), strict=True))


def mean(chances, of):
    return sum(chance * of(state) for state, chance in chances.items())


def erlang_queue(k, rate, phases, service_mean, servers, capacity, batch=1):
    """Ek/El/c/K. A state is the arrival's phase, the number waiting, and the phase of each service under way."""

    def settled(waiting, serving):
        starting = min(waiting, servers - len(serving))
        return waiting - starting, tuple(sorted([*serving, *[0] * starting]))

    def moves(state):
        phase, waiting, serving = state
        coming = min(batch, capacity - waiting - len(serving)) if phase == k - 1 else 0
        yield ((phase + 1) % k, *settled(waiting + coming, serving)), k * rate
        for index, done in enumerate(serving):
            others = [*serving[:index], *serving[index + 1 :], *[done + 1] * (done + 1 < phases)]
            yield (phase, *settled(waiting, others)), phases / service_mean

    chances = steady_state((0, 0, ()), moves)
    seen = {state: k * chance for state, chance in chances.items() if state[0] == k - 1}
    throughput = mean(chances, lambda state: len(state[2])) / service_mean
    found = {
        "p_empty": mean(chances, lambda state: not state[2]),
        "p_block": 1 - throughput / (rate * batch),
        "mean_wait": mean(chances, lambda state: state[1]) / throughput,
    }
    if batch == 1:
        delayed = mean(seen, lambda state: len(state[2]) == servers and state[1] + servers < capacity)
        found["p_wait"] = delayed / (1 - found["p_block"])
    return found


class Tagged:
    """One customer's way through a chain. `moves` leads to states that are strings where the customer is done."""

    def __init__(self, starts, moves):
        self.states = list(starts)
        index, entries = {state: place for place, state in enumerate(self.states)}, []
        for source, state in enumerate(self.states):
            for target, rate in () if isinstance(state, str) else moves(state):
                if index.setdefault(target, len(index)) == len(self.states):
                    self.states.append(target)
                entries += [(rate, index[target], source), (-rate, source, source)]
        rates, rows, columns = zip(*entries, strict=True)
        self.flows = sparse.csc_array((rates, (rows, columns)), (len(index), len(index)))
        self.start = np.array([starts.get(state, 0.0) for state in self.states])
        self.inside = self.where(lambda state: True)

    def where(self, test):
        return np.array([not isinstance(state, str) and bool(test(state)) for state in self.states])

    def times(self, start):
        """The mean time in each state."""
        times = np.zeros(start.size)
        times[self.inside] = spsolve(-self.flows[self.inside][:, self.inside], start[self.inside])
        return times

    def moments(self, counted):
        """The mean and the variance of the time in these states."""
        once = self.times(self.start) * counted
        return once.sum(), 2 * self.times(once) @ counted - once.sum() ** 2

    def at(self, time):
        return expm_multiply(self.flows * time, self.start)


def phase_queue(d0, d1, service, servers, capacity, impatience=0, population=None, batch=1, time=0.7):  # noqa: C901
    """MAP/PH/c/K+M, as the metrics and the distributions of an answer with `time` as `answer_within` and `times`.

    A state is the arrivals' phase, the number waiting, and the phase of each service under way.
    """
    initial, generator = (np.array(part, float) for part in service)
    exits = -generator.sum(axis=1)

    def positive(row):
        return [(place, value) for place, value in enumerate(row) if value > 1e-13]

    def settled(waiting, serving):
        if not waiting or len(serving) == servers:
            yield waiting, tuple(sorted(serving)), 1
            return
        for first, chance in positive(initial):
            yield from ((*state, chance * more) for *state, more in settled(waiting - 1, (*serving, first)))

    def services(waiting, serving):
        for place, phase in enumerate(serving):
            others = serving[:place] + serving[place + 1 :]
            yield from ((waiting, tuple(sorted((*others, to))), rate) for to, rate in positive(generator[phase]))
            for _, rate in positive([exits[phase]]):
                yield from ((*state, rate * chance) for *state, chance in settled(waiting, others))
        yield from [(waiting - 1, serving, waiting * impatience)] * (waiting * impatience > 0)

    def inside(state):
        return state[1] + len(state[2])

    def sources(state):
        return population - inside(state) if population else 1

    def moves(state):
        phase, waiting, serving = state
        yield from (((to, waiting, serving), rate) for to, rate in positive(d0[phase]))
        yield from (((phase, *rest), rate) for *rest, rate in services(waiting, serving))
        for to, rate in positive(sources(state) * np.array(d1[phase])):
            for *rest, chance in settled(waiting + min(batch, capacity - inside(state)), serving):
                yield (to, *rest), rate * chance

    def tagged(state):
        """Those ahead while the customer waits, and then its own phase."""
        if len(state) == 1:
            yield from [*(((to,), rate) for to, rate in positive(generator[state[0]])), ("served", exits[state[0]])]
            return
        yield "gave up", impatience
        for *rest, rate in services(*state):
            yield from ((each, rate * chance) for each, chance in joined(*rest))

    def joined(ahead, serving):
        return [((ahead, serving), 1)] if len(serving) == servers else [((to,), p) for to, p in positive(initial)]

    chances = steady_state((0, 0, ()), moves)
    coming = {state: chance * sources(state) * sum(d1[state[0]]) for state, chance in chances.items()}
    starts, arriving = Counter(), batch * sum(coming.values())
    for state, rate in coming.items():
        for before in range(min(batch, capacity - inside(state))):
            for *rest, chance in settled(state[1] + before, state[2]):
                starts.update({each: rate * chance * more for each, more in joined(*rest)})
    admitted = sum(starts.values())
    way = Tagged({state: rate / admitted for state, rate in starts.items()}, tagged)
    waiting, later = way.where(lambda state: len(state) == 2), way.at(time)
    serving, once = way.inside & ~waiting, way.times(way.start)
    starting = way.flows[serving].sum(axis=0) * waiting
    p_served = once[serving].sum() / (initial @ np.linalg.solve(-generator, np.ones(len(initial))))
    metrics = dict(zip(["mean_wait", "var_wait"], way.moments(waiting), strict=True))
    metrics |= dict(zip(["mean_sojourn", "var_sojourn"], way.moments(way.inside), strict=True))
    metrics |= {
        "utilization": mean(chances, lambda state: len(state[2])) / servers,
        "throughput": admitted * p_served,
        "p_empty": mean(chances, lambda state: not state[2]),
        "p_block": 1 - admitted / arriving,
        "p_abandon": admitted / arriving * (1 - p_served),
        "p_wait": way.start @ waiting,
        "mean_wait_if_served": way.times(once * waiting) @ starting / p_served,
        "mean_in_queue": mean(chances, lambda state: state[1]),
        "mean_in_system": mean(chances, inside),
        "service_level": admitted / arriving * (later @ serving + later[way.states.index("served")]),
    }
    return metrics, {
        "wait_tail": [later @ waiting],
        "sojourn_tail": [later @ way.inside],
        "in_system": [mean(chances, lambda state, n=n: inside(state) == n) for n in range(9)],
        "in_system_at_arrival": [batch * mean(coming, lambda s, n=n: inside(s) == n) / arriving for n in range(9)],
    }
