"""Answers by simulation: compiled kernels and their statistics."""

from waitline.model.core import Model
from waitline.simulation import runs, short
from waitline.simulation.answers import Estimate, Estimates, Simulation
from waitline.simulation.kernels import is_compiled
from waitline.simulation.replay import replay, replay_cost
from waitline.simulation.replays.answers import Replay
from waitline.simulation.replays.requests import ReplayRequest
from waitline.simulation.requests import RunSettings, SimulateRequest, with_seed
from waitline.simulation.simulate import (
    SHARDED_SIMULATION,
    simulate_system,
    simulation_cost,
    system_simulation_cost,
)

system_cost = system_simulation_cost
"""Its released name."""


def warm_up(model: Model | None = None) -> None:
    """Compile what this model or any needs, or load it from the cache, so that forked processes need not."""
    runs.warm_up(model)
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
