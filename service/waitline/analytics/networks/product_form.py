"""Networks in product form. In an open one, each station behaves as it would alone with Poisson arrivals."""

from dataclasses import replace

from waitline.analytics.solver import Solution
from waitline.model.graph import Graph, Node
from waitline.model.laws import Exponential
from waitline.model.system import System


def keeps_product_form(node: Node, population: int) -> bool:
    """The conditions of Baskett, Chandy, Muntz and Palacios."""
    any_service_will_do = node.servers >= population or node.discipline == "processor_sharing"
    return isinstance(node.arrival, Exponential | None) and (
        any_service_will_do or isinstance(node.service, Exponential)
    )


def alone(graph: Graph) -> list[System]:
    """Each station as a queue of its own. The order of service does not change the means, which are all it keeps."""
    systems = [node.fed_by(Exponential(1 / flow)) for node, flow in zip(graph.nodes, graph.flows.tolist(), strict=True)]
    return [each if each.discipline == "processor_sharing" else replace(each, discipline="fcfs") for each in systems]


def under_discipline(solution: Solution, node: Node) -> Solution:
    """An arrival sees the station's time average, which settles a wait that later arrivals cannot change.

    Where they can, feedback makes those arrivals other than Poisson, and only the means are kept.
    """
    if node.discipline == "fcfs":
        return solution
    shares = node.discipline == "processor_sharing"
    unknown = dict.fromkeys(["var_wait", "var_sojourn", *(["p_wait", "mean_wait_if_delayed"] if shares else [])])
    level = (lambda within: 1.0) if shares else None
    return replace(solution, metrics=solution.metrics | unknown, wait=None, sojourn=None, service_level=level)
