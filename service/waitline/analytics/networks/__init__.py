"""Solvers for networks of queues.

Product-form networks are solved exactly, by `jackson` or `convolution`. `amva` approximates large closed networks, and
`decomposition` approximates open networks without product form.
"""

from waitline.analytics.networks.operation import (
    NetworkAnalysis,
    NetworkRequest,
    analyze_graph,
    analyze_model,
    is_exact,
    network,
    network_cost,
)

__all__ = ["NetworkAnalysis", "NetworkRequest", "analyze_graph", "analyze_model", "is_exact", "network", "network_cost"]
