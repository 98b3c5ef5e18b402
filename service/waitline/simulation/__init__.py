"""Answers by simulation.

`engine` has the compiled kernels, `run` drives them, and `statistics` turns their counts into confidence intervals.
`steady_state`, `short` and `replay` are the operations built on those.
"""

from waitline.model.core import Model
from waitline.simulation import run, short
from waitline.simulation.kernels import is_compiled
from waitline.simulation.replay.answers import Replay
from waitline.simulation.replay.operation import replay, replay_cost
from waitline.simulation.replay.requests import ReplayRequest
from waitline.simulation.steady_state.answers import Estimate, Estimates, Simulation
from waitline.simulation.steady_state.requests import RunSettings, SimulateRequest, with_seed
from waitline.simulation.steady_state.simulate import (
    SHARDED_SIMULATION,
    simulate_system,
    simulation_cost,
    system_simulation_cost,
)

system_cost = system_simulation_cost
"""The name under which `system_simulation_cost` was released."""


def warm_up(model: Model | None = None) -> None:
    """Compile the kernels that this model or any needs, or load them from the cache, so that forks need not."""
    run.warm_up(model)
    short.warm_up()


__all__ = [
    "SHARDED_SIMULATION",
    "Estimate",
    "Estimates",
    "Replay",
    "ReplayRequest",
    "RunSettings",
    "SimulateRequest",
    "Simulation",
    "is_compiled",
    "replay",
    "replay_cost",
    "simulate_system",
    "simulation_cost",
    "system_cost",
    "system_simulation_cost",
    "warm_up",
    "with_seed",
]
