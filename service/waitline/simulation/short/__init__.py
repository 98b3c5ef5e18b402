"""The short simulation that answers at once where no formula does: one seeded run, batch means, control variates."""

from waitline.simulation.short import networks
from waitline.simulation.short.control_kernels import warm_up
from waitline.simulation.short.queues import SOLVER, solve, system_cost
from waitline.simulation.short.run import Enough, model_cost

__all__ = ["SOLVER", "Enough", "model_cost", "networks", "solve", "system_cost", "warm_up"]
