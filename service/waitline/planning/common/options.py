"""The options that size, compare and sweep take in addition to those of analyze: prices, and a requested simulation."""

from typing import Annotated, Self, TypeVar

from pydantic import Field, model_validator

from waitline.analytics.solver import MetricValues, Subject
from waitline.model.analysis import Options
from waitline.model.base import LARGEST, Frozen, Name, Number
from waitline.model.system import UNLIMITED, System
from waitline.model.units import RateOrZero
from waitline.simulation import RunSettings, with_seed


class Costs(Frozen):
    """Prices, in any one currency. They give the metric `cost`, which is by the time unit."""

    server: RateOrZero = 0.0
    """The price of one server's time, busy or idle, such as `30/h`."""
    waiting: RateOrZero = 0.0
    """The price of one customer's time in the queue."""
    lost: Annotated[Number, Field(ge=0, le=LARGEST)] = 0.0
    """The price of one customer who is turned away or gives up, and does not come again."""

    @model_validator(mode="after")
    def _check_sense(self) -> Self:
        if not (self.server or self.waiting or self.lost):
            raise ValueError("give a price above 0 for server, waiting or lost")
        return self

    def cost(self, system: System, metrics: MetricValues) -> float | None:
        """Return the cost per time unit, or None if a metric that it needs is unknown.

        Infinite servers cost only while busy.
        """
        inside, waiting, served = (metrics.get(name) for name in ("mean_in_system", "mean_in_queue", "throughput"))
        if inside is None or waiting is None or served is None:
            return None
        servers = system.servers * system.replicas if system.servers < UNLIMITED else max(inside - waiting, 0)
        share = metrics.get("p_lost") if system.retry else (metrics["p_block"] or 0) + (metrics["p_abandon"] or 0)
        arriving = system.arrival_rate if system.population == UNLIMITED else served / max(1 - (share or 0), 1e-300)
        return self.server * servers + self.waiting * waiting + self.lost * arriving * (share or 0)


def cost_of(prices: Costs | dict[str, float], subject: Subject, metrics: MetricValues) -> float | None:
    """Return the cost per time unit. A network pays only for its servers, at a price of 1 where a station has none."""
    if isinstance(subject, System):
        return prices.cost(subject, metrics) if isinstance(prices, Costs) else None
    by_station = station_prices(prices)
    finite = (each for each in subject.stations if each.servers < UNLIMITED)
    return float(sum(by_station.get(each.name, 1) * each.servers * each.replicas for each in finite))


def station_prices(prices: Costs | dict[str, float] | None) -> dict[str, float]:
    """Return the prices by station.

    Stations with the names of the fields of `Costs` were parsed as `Costs`, so convert back.
    """
    return {name: price for name, price in prices if price} if isinstance(prices, Costs) else prices or {}


class PlanningOptions(Options):
    """The options of a question that takes many solves."""

    costs: Annotated[Costs | dict[Name, RateOrZero] | None, Field(union_mode="left_to_right")] = None
    """Prices, which give the metric `cost`. For a network, the price of one server's time at each station."""
    simulate: RunSettings | None = None
    """Simulate at this length, every queue on the same random numbers. The estimates answer where no exact method
    does. In a row, each metric gains the columns `_estimate`, `_low`, `_high`, `_exact` and `_relative_error`."""

    @property
    def beside_simulation(self) -> Self:
        """Return the options for the analysis. If a simulation was requested, `auto` becomes `exact`.

        That simulation is more accurate than any approximation that `auto` could choose.
        """
        return self.model_copy(update={"solve_by": "exact"}) if self.simulate and self.solve_by == "auto" else self


Planned = TypeVar("Planned", bound=PlanningOptions)


def with_simulation_seed(request: Planned) -> Planned:
    """Return the request with a random seed, if it asks for a simulation and has no seed."""
    return request.model_copy(update={"simulate": with_seed(request.simulate)}) if request.simulate else request
