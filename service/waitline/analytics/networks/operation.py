"""The network operation: choose a method, solve each station, and add them up."""

from functools import cached_property
from math import fsum, prod

from waitline.analytics.analyze import system_cost, wanted_by
from waitline.analytics.networks import bcmp, convolution, decomposition
from waitline.analytics.report import report_distributions, report_metrics
from waitline.analytics.solver import MetricValues, Solution
from waitline.analytics.table import solve
from waitline.model.analysis import Distributions, Method, Options
from waitline.model.core import Model
from waitline.model.errors import NoSolverError
from waitline.model.graph import Graph
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import Metrics
from waitline.model.network import Network
from waitline.model.system import UNLIMITED, Feature, System
from waitline.model.units import Answer
from waitline.numerics.rounding import tidy

_SIMULATE = "Send the same network to simulate, which can answer it."
FEATURES: frozenset[Feature] = frozenset(
    {"routing", "many_servers", "infinite_servers", "population", "lcfs", "random", "processor_sharing"}
)
"""What these methods understand. A network with any other feature is refused."""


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
    """Whether the network has product form, and so an exact answer."""
    return bcmp.has_product_form(graph.model)


def _require_solvable(model: Model) -> None:
    model.require_stable()
    for index, station in enumerate(model.stations):
        if station.capacity < UNLIMITED:
            raise NoSolverError(
                f"No formula here covers a network with a finite station, as {station.name!r} is. {_SIMULATE}"
            )
        if model.only_class.is_closed and not bcmp.is_bcmp_station(model, index):
            raise NoSolverError(
                f"In a closed network, a station where customers queue needs exponential service or processor "
                f"sharing, and {station.name!r} has neither. {_SIMULATE}"
            )
    if unknown := model.features - FEATURES:
        raise NoSolverError(f"No formula here covers a network with {' and '.join(sorted(unknown))}. {_SIMULATE}")


def _open_stations(model: Model) -> list[System]:
    return bcmp.isolated_stations(model) if bcmp.has_product_form(model) else decomposition.isolated_stations(model)


def _cost(model: Model, options: Options) -> Cost:
    _require_solvable(model)
    wanted, count = wanted_by(options), len(model.stations)
    curves = count * (2 * wanted.max_n + 3 * len(options.times))
    reporting = count * (1e-4 + 6e-7 * wanted.max_n) + 5e-11 * count**3
    if model.only_class.is_closed:
        cost = convolution.cost(model)
        seconds = cost.seconds + reporting + 1e-4 * count * wanted.tail_points
        return cost._replace(seconds=seconds, answer_values=curves)
    costs = [system_cost(system, options) for system in _open_stations(model)]
    largest = Cost(*map(max, zip(*costs, strict=True)))
    return largest._replace(seconds=reporting + sum(cost.seconds for cost in costs), points=count, answer_values=curves)


def network_cost(request: NetworkRequest) -> Cost:
    return _cost(request.graph.model, request)


def network(request: NetworkRequest, limits: Limits) -> NetworkAnalysis:
    """How does this network of queues behave?"""
    return analyze_model(request.graph.model, request, limits)


def analyze_graph(graph: Graph, options: Options, limits: Limits) -> NetworkAnalysis:
    """`analyze_model` for a network written station by station."""
    return analyze_model(graph.model, options, limits)


def analyze_model(model: Model, options: Options, limits: Limits) -> NetworkAnalysis:
    """Everything that the options ask about each station, and the means from end to end."""
    limits.require(_cost(model, options))
    method, throughput, solutions = _solve(model, options, limits)
    stations, curves, warnings = {}, {}, []
    for station, solution in zip(model.stations, solutions, strict=True):
        known = bcmp.under_discipline(solution, station)
        values, cautions = report_metrics(known, options)
        curves[station.name], more = report_distributions(known, options)
        stations[station.name] = Metrics.model_validate(values)
        warnings += [f"At {station.name!r}: {caution}" for caution in (*solution.warnings, *cautions, *more)]
    if options.percentiles or options.times or options.answer_within is not None:
        warnings.append("Percentiles, tails and service levels are by station; simulate follows whole trips.")
    demand = float(model.demands.max())
    return NetworkAnalysis(
        time_unit=options.time_unit,
        warnings=tuple(warnings),
        method=method,
        metrics=Metrics.model_validate(_end_to_end(model, throughput, solutions)),
        stations=stations,
        visits={
            station.name: tidy(visits)
            for station, visits in zip(model.stations, model.only_class.visits.tolist(), strict=True)
        },
        bottleneck=model.stations[int(model.demands.argmax())].name if demand else None,
        headroom=tidy(1 / (demand * throughput)) if demand and not model.only_class.is_closed else None,
        max_throughput=tidy(1 / demand) if demand else None,
        distributions={name: curve for name, curve in curves.items() if curve} or None,
    )


def _solve(model: Model, options: Options, limits: Limits) -> tuple[Method, float, list[Solution]]:
    """The method, the throughput from end to end, and each station."""
    if model.only_class.is_closed:
        return Method(name="Convolution of the product form", accuracy="exact"), *convolution.solve_closed(model)
    solutions = [solve(system, limits, wanted_by(options)).solution for system in _open_stations(model)]
    if bcmp.has_product_form(model):
        method = Method(name="Jackson's product form", accuracy="exact")
    else:
        method = Method(name="Two-moment decomposition", accuracy="approximate", note=decomposition.NOTE)
    return method, float(model.only_class.entering.sum()), solutions


def _end_to_end(model: Model, throughput: float, solutions: list[Solution]) -> MetricValues:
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
    if bcmp.has_product_form(model):
        values["p_empty"] = 0.0 if model.only_class.is_closed else prod(of_each("p_empty"))
    return {name: tidy(value) for name, value in values.items()}
