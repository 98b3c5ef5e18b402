"""The Markov chain of a small PH/PH/1/K queue, listed state by state so that a user can draw or check it."""

from typing import Any

import numpy as np
from scipy import linalg

from waitline.analytics.chains.queue_chain import QueueChain
from waitline.model.analysis import State, Transition
from waitline.model.system import System
from waitline.numerics.errors import LostAccuracyError

MOST_STATES_LISTED = 500


def is_small_chain(system: System) -> bool:
    """Tell whether the queue is PH/PH/1/K with few enough states to list."""
    if system.features != {"capacity"}:
        return False
    arrival, service = system.arrival.phase_count, system.service.phase_count
    return service > 0 and 0 < arrival * (1 + system.capacity * service) <= MOST_STATES_LISTED


def listed_chain(system: System) -> dict[str, Any]:
    """Return the `states` and `transitions` of an explanation, whichever solver gave the answer."""
    chain = QueueChain(system)
    try:
        probabilities = chain.by_elimination(system.capacity).levels
    except LostAccuracyError:
        return {}
    levels = list(map(chain.levels(system.capacity), range(len(probabilities))))
    arrival_phases = probabilities[0].size
    service_phases = probabilities[1].size // arrival_phases
    starts = np.cumsum([0, *(row.size for row in probabilities)])
    rates = linalg.block_diag(*(level.within for level in levels))
    for inside in range(len(levels) - 1):
        lower, upper = slice(starts[inside], starts[inside + 1]), slice(starts[inside + 1], starts[inside + 2])
        rates[lower, upper], rates[upper, lower] = levels[inside].rise @ levels[inside].land, levels[inside + 1].down
    states = [
        State(
            in_system=inside,
            arrival_phase=(index // service_phases if inside else index) + 1,
            service_phase=index % service_phases + 1 if inside else None,
            probability=probability,
        )
        for inside, row in enumerate(probabilities)
        for index, probability in enumerate(row.tolist())
    ]
    np.fill_diagonal(rates, 0)
    transitions = [
        Transition.model_validate({"from": source, "to": target, "rate": float(rates[source, target])})
        for source, target in np.argwhere(rates > 0).tolist()
    ]
    return {"states": states, "transitions": transitions}
