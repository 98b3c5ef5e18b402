"""A process runs `preload` once, before it forks the processes that run operations."""

from threadpoolctl import threadpool_limits

from waitline import analytics, simulation
from waitline.numerics import hidden_markov


def preload() -> None:
    """Keep BLAS to one thread, and compile the kernels or load them from numba's cache."""
    threadpool_limits(1)
    analytics.warm_up()
    simulation.warm_up()
    hidden_markov.warm_up()
