"""Markov chains written out state by state, as an independent way to the right answers."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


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
