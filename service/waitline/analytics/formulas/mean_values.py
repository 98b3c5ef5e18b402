"""The moments of the wait in M/G/1, and from them the metrics of M/M/c and M/Ek/1 for many queues at once."""

from typing import TypeVar

import numpy as np

from waitline.analytics.formulas.erlang_b_c import erlang_c
from waitline.model.base import Array


def mean_values(rate: Array, mean: Array, phases: Array, servers: Array, within: float) -> dict[str, Array]:
    """Return the metrics of stable queues, each of which has one server or one service phase. NaN means not available.

    Erlang C gives the probability of waiting, and a delayed customer waits as at one server that is c times as fast.
    """
    load, scv, fast = rate * mean, 1 / phases, mean / servers
    utilization = load / servers
    p_wait, normalizer = erlang_c(servers, load)
    second = utilization * fast * (1 + scv)
    fast_wait, fast_variance = pollaczek_khinchine(utilization, second, second * fast * (1 + 2 * scv))
    delayed = fast_wait / utilization
    wait = p_wait * delayed
    var_wait = p_wait * (fast_variance + fast_wait**2) / utilization - wait**2
    return {
        "offered_load": load,
        "utilization": utilization,
        "throughput": rate,
        "p_empty": np.where(servers == 1, 1 - load, np.exp(-load) / normalizer),
        "p_block": np.zeros(load.size),
        "p_abandon": np.zeros(load.size),
        "p_wait": p_wait,
        "mean_wait": wait,
        "var_wait": var_wait,
        "mean_wait_if_delayed": np.where(p_wait > 1e-280, delayed, np.nan),
        "mean_wait_if_served": wait,
        "mean_sojourn": wait + mean,
        "var_sojourn": var_wait + scv * mean**2,
        "mean_in_queue": rate * wait,
        "mean_in_system": rate * wait + load,
        "service_level": np.where(phases == 1, 1 - p_wait * np.exp(-within / delayed), np.nan),
    }


Values = TypeVar("Values", float, Array)


def pollaczek_khinchine(load: Values, second: Values, third: Values) -> tuple[Values, Values]:
    """Return the mean and variance of the wait in M/G/1 (Pollaczek, 1930; Khinchine, 1932).

    `second` and `third` are the arrival rate times those moments of the service time. They may be infinite.
    """
    mean = second / (2 * (1 - load))
    return mean, mean * mean + third / (3 * (1 - load))
