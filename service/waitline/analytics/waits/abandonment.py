"""The corrections to the usual metrics for a queue whose customers may abandon."""

from waitline.analytics.solver import MetricValues
from waitline.model.system import System


def with_abandonment(
    system: System,
    metrics: MetricValues,
    p_admit: float,
    p_served: float,
    p_leaves: float,
    served_wait: float,
    covariance: float,
) -> MetricValues:
    """Correct the metrics for the customers who leave without service.

    All arguments after `p_admit` refer to admitted customers. `served_wait` is E[wait; served], and `covariance` is
    that of the wait and the indicator of being served.
    """
    service = system.service.mean
    admitted, mean_wait, var_wait = (metrics[name] or 0.0 for name in ("throughput", "mean_wait", "var_wait"))
    return metrics | {
        "utilization": admitted * p_served * service / system.servers,
        "throughput": admitted * p_served,
        "p_abandon": p_admit * p_leaves,
        "mean_wait_if_served": served_wait / p_served,
        "mean_sojourn": mean_wait + p_served * service,
        "var_sojourn": var_wait
        + 2 * service * covariance
        + p_served * (system.service.variance + p_leaves * service**2),
        "mean_in_system": admitted * (mean_wait + p_served * service),
    }
