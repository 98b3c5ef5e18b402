"""The decision variables of a network other than its servers: the total arrival rate and the total population."""

from dataclasses import replace

from waitline.model.core import Model
from waitline.model.errors import InvalidRequestError
from waitline.model.network import Network
from waitline.model.system import UNLIMITED
from waitline.model.validation import validate
from waitline.planning.common.rescale import stretched
from waitline.planning.sizing.decision_variables import DecisionVariable, Find, by_load, by_population


def network_variable(network: Network, find: Find) -> DecisionVariable:
    if find not in ("arrival_rate", "population"):
        raise InvalidRequestError.at(
            "find", f"in a network, find servers, arrival_rate or population; sweep can vary {find}"
        )
    return _arrival_rate(network.core_model()) if find == "arrival_rate" else _population(network)


def _arrival_rate(model: Model) -> DecisionVariable:
    """Return the variable for the total arrival rate of the open classes, which keep their proportions."""
    rates = [float(each.entering.sum()) for each in model.classes]
    if not (written := sum(rates)):
        raise InvalidRequestError.at("find", "a closed network has no arrivals; find population")

    def model_at(rate: float) -> Model:
        classes = (
            replace(each, arrivals=tuple(process and stretched(process, written / rate) for process in each.arrivals))
            for each in model.classes
        )
        return replace(model, classes=tuple(classes))

    loads = rates @ model.demands
    can_overflow = not loads.any() or model.stations[int(loads.argmax())].capacity < UNLIMITED
    remarks = ["value is the rate of all arrivals together, which keep their proportions."]
    streams = sum(process is not None for each in model.classes for process in each.arrivals)
    return by_load("arrival_rate", model_at, written, float(loads.max()) or 1.0, can_overflow, remarks * (streams > 1))


def _population(network: Network) -> DecisionVariable:
    """Return the variable for the total population. The closed classes keep their proportions up to rounding."""
    closed = {each.name: each.population for each in network.classes or () if each.population}
    if not (written := network.population or sum(closed.values())):
        raise InvalidRequestError.at("find", "this network is open; give it a population, or find arrival_rate")

    def model_at(total: float) -> Model:
        if not closed:
            return validate(Network, dict(network) | {"population": int(total)}).core_model()
        sizes = dict(zip(closed, _apportioned(int(total), list(closed.values())), strict=True))
        classes = [each.model_copy(update={"population": sizes.get(each.name)}) for each in network.classes or ()]
        return validate(Network, dict(network) | {"classes": classes}).core_model()

    most = min((each.capacity for each in network.stations if each.capacity), default=None)
    remarks = ["value is the population of all closed classes together, which keep their proportions."]
    return by_population(model_at, written, len(closed) or 1, most, remarks * (len(closed) > 1))


def _apportioned(total: int, weights: list[int]) -> list[int]:
    """Divide a total in proportion to the weights by Sainte-Lague's method, with at least 1 for each."""
    sizes = [max((total - len(weights)) * weight // sum(weights), 1) for weight in weights]
    while sum(sizes) < total:
        sizes[max(range(len(sizes)), key=lambda index: weights[index] / (2 * sizes[index] + 1))] += 1
    return sizes
