"""Networks of queues. Each station of an open one goes to the table of solvers."""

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
