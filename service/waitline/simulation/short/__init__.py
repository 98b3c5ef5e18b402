"""The short simulation, which answers at once where no formula does.

It cuts one seeded run into batches, and narrows the intervals with control variates (Lavenberg and Welch, 1981).
Nelson (1989) studies control variates together with batch means.
"""

from waitline.simulation.short import networks
from waitline.simulation.short.control_kernels import warm_up
from waitline.simulation.short.queues import SOLVER, solve, system_cost
from waitline.simulation.short.run import Enough, model_cost

__all__ = ["SOLVER", "Enough", "model_cost", "networks", "solve", "system_cost", "warm_up"]
