"""The network operation: choose a method, solve each station, and add them up."""

from functools import cached_property
from math import fsum, prod

from waitline.analytics.analyze import system_cost, wanted_by
from waitline.analytics.networks import closed, decomposition, product_form
from waitline.analytics.report import report_distributions, report_metrics, tidy
from waitline.analytics.solver import MetricValues, Solution
from waitline.analytics.table import solve
from waitline.model.analysis import Distributions, Method, Options
from waitline.model.errors import NoSolverError
from waitline.model.graph import Graph
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import Metrics
from waitline.model.network import Network
from waitline.model.system import UNLIMITED, System
from waitline.model.units import Answer

_SIMULATE = "POST the same network to /v1/jobs/simulate, which can answer it."


class NetworkRequest(Options):
    """How does this network of queues behave?"""

    network: Network
    """The network."""

    @cached_property
    def graph(self) -> Graph:
        """Built, and its flows solved, once for both the estimate of cost and the answer."""
        return self.network.graph()


class NetworkAnalysis(Answer):
    """How a network behaves in its steady state."""

    method: Method
    """How the answer was found, and whether it is exact."""
    metrics: Metrics
    """End to end: for one customer from entering to leaving, or for one cycle of a closed network."""
    stations: dict[str, Metrics]
    """Each station's metrics, per visit."""
    visits: dict[str, float]
    """The mean visits to each station, for each customer or each cycle."""
    bottleneck: str | None
    """The station with the busiest servers. Null if all have infinite servers."""
    headroom: float | None
    """The factor by which all arrivals can grow before the bottleneck saturates. Null for a closed network."""
    max_throughput: float | None
    """The throughput at which the bottleneck saturates."""
    distributions: dict[str, Distributions] | None = None
    """Each station's curves, as `times` and `max_n` asked for."""


def is_exact(graph: Graph) -> bool:
    return all(
        node.capacity == UNLIMITED and product_form.keeps_product_form(node, graph.population) for node in graph.nodes
    )


def _require_solvable(graph: Graph) -> None:
    graph.require_stable()
    for node in graph.nodes:
        if node.capacity < UNLIMITED:
            raise NoSolverError(
                f"No formula here covers a network with a finite station, as {node.name!r} is. {_SIMULATE}"
            )
        if graph.is_closed and not product_form.keeps_product_form(node, graph.population):
            raise NoSolverError(
                f"In a closed network, a station where customers queue needs exponential service or processor "
                f"sharing, and {node.name!r} has neither. {_SIMULATE}"
            )


def _open_stations(graph: Graph) -> list[System]:
    return product_form.alone(graph) if is_exact(graph) else decomposition.alone(graph)


def _cost(graph: Graph, options: Options) -> Cost:
    _require_solvable(graph)
    wanted, count = wanted_by(options), len(graph.nodes)
    reporting = count * (1e-4 + 6e-7 * wanted.max_n) + 5e-11 * count**3
    if graph.is_closed:
        cost = closed.cost(graph)
        return cost._replace(seconds=cost.seconds + reporting + 1e-4 * count * wanted.tail_points)
    costs = [system_cost(system, options) for system in _open_stations(graph)]
    largest = Cost(*map(max, zip(*costs, strict=True)))
    return largest._replace(seconds=reporting + sum(cost.seconds for cost in costs), points=count)


def network_cost(request: NetworkRequest) -> Cost:
    return _cost(request.graph, request)


def network(request: NetworkRequest, limits: Limits) -> NetworkAnalysis:
    """How does this network of queues behave?"""
    return analyze_graph(request.graph, request, limits)


def analyze_graph(graph: Graph, options: Options, limits: Limits) -> NetworkAnalysis:
    """Everything that the options ask about each station, and the means from end to end."""
    limits.require(_cost(graph, options))
    method, throughput, solutions = _solve(graph, options, limits)
    stations, curves, warnings = {}, {}, []
    for node, solution in zip(graph.nodes, solutions, strict=True):
        known = product_form.under_discipline(solution, node)
        values, cautions = report_metrics(known, options)
        curves[node.name], more = report_distributions(known, options)
        stations[node.name] = Metrics.model_validate(values)
        warnings += [f"At {node.name!r}: {caution}" for caution in (*solution.warnings, *cautions, *more)]
    if options.percentiles or options.times or options.answer_within is not None:
        warnings.append("Percentiles, tails and service levels are by station; /v1/jobs/simulate follows whole trips.")
    demand = float(graph.demands.max())
    return NetworkAnalysis(
        time_unit=options.time_unit,
        warnings=tuple(warnings),
        method=method,
        metrics=Metrics.model_validate(_end_to_end(graph, throughput, solutions)),
        stations=stations,
        visits={node.name: tidy(visits) for node, visits in zip(graph.nodes, graph.visits.tolist(), strict=True)},
        bottleneck=graph.nodes[int(graph.demands.argmax())].name if demand else None,
        headroom=tidy(1 / (demand * throughput)) if demand and not graph.is_closed else None,
        max_throughput=tidy(1 / demand) if demand else None,
        distributions={name: curve for name, curve in curves.items() if curve} or None,
    )


def _solve(graph: Graph, options: Options, limits: Limits) -> tuple[Method, float, list[Solution]]:
    """The method, the throughput from end to end, and each station."""
    if graph.is_closed:
        return Method(name="Convolution of the product form", accuracy="exact"), *closed.solve_closed(graph)
    solutions = [solve(system, limits, wanted_by(options)).solution for system in _open_stations(graph)]
    if is_exact(graph):
        method = Method(name="Jackson's product form", accuracy="exact")
    else:
        method = Method(name="Two-moment decomposition", accuracy="approximate", note=decomposition.NOTE)
    return method, float(graph.entering.sum()), solutions


def _end_to_end(graph: Graph, throughput: float, solutions: list[Solution]) -> MetricValues:
    def of_each(name: str) -> list[float]:
        return [solution.metrics[name] or 0.0 for solution in solutions]

    waiting, inside = fsum(of_each("mean_in_queue")), fsum(of_each("mean_in_system"))
    values = {
        "throughput": throughput,
        "p_block": 0.0,
        "mean_wait": waiting / throughput,
        "mean_sojourn": inside / throughput,
        "mean_in_queue": waiting,
        "mean_in_system": inside,
    }
    if is_exact(graph):
        values["p_empty"] = 0.0 if graph.is_closed else prod(of_each("p_empty"))
    return {name: tidy(value) for name, value in values.items()}
