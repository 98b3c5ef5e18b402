"""What a model takes to simulate: seconds for each customer, and arrivals to reach its steady state.

The lengths of a study's runs follow from these estimates, so a change to any but `running_seconds` changes
the numbers that a seed gives.
"""

from dataclasses import replace
from math import ceil, isfinite, log2

import numpy as np

from waitline.model.arrivals import ArrivalProcess, MarkovianArrivals
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.errors import TooCostlyError
from waitline.model.laws import Deterministic, Empirical, Exponential, Law, Mixture, Uniform
from waitline.model.system import UNLIMITED, Stream, System
from waitline.simulation.engine.drivers import MOST_INSIDE
from waitline.simulation.inputs import Inputs, Purpose
from waitline.simulation.inversion import is_tabulated
from waitline.simulation.kernels import EVENTS, KERNELS, Kernel, kernel_for

_RELAXATIONS_TO_WARM_UP = 10
_DEARER = frozenset({"replicas", "slowdown", "processor_sharing", "preemptive_priority"})
_RAREST_SEEN = 1e-6
"""An infinite moment is replaced by that of the times cut off where this share is left."""


def population_of(model: Model) -> int:
    """The customers of all closed classes, or the sources of a finite population; 0 if there are none."""
    return sum(each.population % UNLIMITED for each in model.classes)


def require_held(inputs: Inputs) -> None:
    """Raise `TooCostlyError` for a model that no run's memory can hold."""
    model = inputs.model
    batches = (station.service_batch.most for station in model.stations if station.service_batch)
    if max(population_of(model), *map(inputs.population, inputs.cells), inputs.largest_batch, *batches) > MOST_INSIDE:
        raise TooCostlyError(f"A simulated population or batch can be at most {MOST_INSIDE:,}.")
    replicas = sum(station.replicas for station in model.stations)
    if replicas > len(model.stations) and replicas * max(len(model.classes), inputs.largest_batch) > MOST_INSIDE // 2:
        raise TooCostlyError(
            f"In a simulation, the replicas times the classes or the largest batch can be at most {MOST_INSIDE // 2:,}."
        )


def _throughputs(model: Model) -> Array:
    """By class, the rate of arrivals from outside, or an upper bound on that of cycles."""
    rates = []
    for each, demands in zip(model.classes, model.demands, strict=True):
        cycle = float(each.visits @ [law.mean for law in each.services])
        rates.append(1 / (float(demands.max()) or cycle / each.population) if each.is_closed else each.entering.sum())
    return np.array(rates)


def _visits(model: Model) -> Array:
    """By station, for each customer of any class."""
    rates = _throughputs(model)
    return np.asarray(rates / rates.sum() @ [each.visits for each in model.classes])


def stations_in_isolation(model: Model) -> list[System]:
    """Each station as a queue of its own. In a network its arrivals are Poisson, and only tell the flow through it."""
    if model.is_queue:
        return [model.queue]
    flows = np.array([rate * each.visits for rate, each in zip(_throughputs(model), model.classes, strict=True)])
    return [model.in_isolation(at, [Exponential(1 / flow) for flow in row]) for at, row in enumerate(flows.T.tolist())]


def seconds_per_customer(model: Model, kernel: Kernel | None = None) -> float:
    """On this kernel or the fastest, for each arrival from outside or each cycle."""
    kernel, stations = kernel or kernel_for(model), stations_in_isolation(model)
    drawing = max(map(_seconds_per_draw, Inputs(model).times.values()))
    inside = max(min(each.offered_load * _tasks(each), each.servers * each.replicas) for each in stations)
    heap = 6e-9 * np.log2(2 + (inside + len(stations)) + population_of(model))
    events = 1.5e-7 + 5e-9 * len(model.classes) + 2 * heap if kernel.has_calendar else 1e-8
    work = [_tasks(each) * _attempts(each) for each in stations]
    return float((work[0] if model.is_queue else (_visits(model) * work).sum()) * (drawing + heap + events))


def running_seconds(model: Model, needs_calendar: bool = False) -> float:
    """What `Run.advance` takes for each arrival, with an observer. Unlike `seconds_per_customer`, it has no margin."""
    kernel, stations = kernel_for(model, [EVENTS] if needs_calendar else KERNELS), stations_in_isolation(model)
    times, classes = Inputs(model).times, len(model.classes)
    busy = sum(min(each.offered_load * _tasks(each), each.servers * each.replicas) for each in stations)
    levels = log2(4 + busy + population_of(model))
    drawing = [[_draw_nanoseconds(law) for key, law in times.items() if key.purpose == each] for each in Purpose]
    arriving, *visiting = (sum(each) / max(len(each), 1) for each in drawing[:3])
    if not kernel.has_calendar:
        impatient = 6 * (stations[0].patience is not None)
        return 1e-9 * (arriving + sum(visiting) + 15 + 2 * levels + impatient + (classes > 1) * (15 + 5 * classes))
    visit = sum(visiting) + 55 + 7 * levels + 8 * classes + 60 * (kernel is EVENTS)
    work = [_tasks(each) ** 0.8 * _attempts(each) * (1.3 if each.features & _DEARER else 1) for each in stations]
    return 1e-9 * (arriving + visit * float(work[0] if model.is_queue else _visits(model) @ work))


def _draw_nanoseconds(source: Law | ArrivalProcess) -> float:
    if isinstance(source, Mixture):
        return 10 + float(np.dot(source.weights, [_draw_nanoseconds(branch) for branch in source.branches]))
    if isinstance(source, Exponential | Empirical | Deterministic | Uniform) or is_tabulated(source):
        return 6
    return 1e9 * _seconds_per_draw(source)


def _seconds_per_draw(source: Law | ArrivalProcess) -> float:
    if isinstance(source, MarkovianArrivals):
        return 8e-8 + 3e-7 * source.switches_per_arrival
    return 4e-8 + (8e-8 * source.mean_steps if isinstance(source, Law) else 0)


def _tasks(system: System) -> int:
    return system.replicas if system.balancing == "all" else 1


def _attempts(system: System) -> float:
    """About how many each customer makes, if an attempt fails as often as a fluid model says, or one time in five."""
    if system.retry is None:
        return 1.0
    load, again = _one_replica(system).load, system.retry.probability
    attempts = 1.0
    for _ in range(50):
        repeats = again * min(max(1 - 1 / (load * attempts), 0.2 * min(load, 1)), 1 - 1e-6)
        attempts = (1 - repeats**system.retry.max_attempts) / (1 - repeats)
    return attempts


def warmup_length(model: Model) -> int:
    """The arrivals to leave out at the start of a run."""
    return 100 + ceil(_RELAXATIONS_TO_WARM_UP * relaxation_time(model))


def relaxation_time(model: Model) -> float:
    """About how many arrivals it takes for the state to become independent of an earlier one. Always finite."""
    if model.is_queue:
        return _queue_relaxation(model.queue)
    rates, closed = _throughputs(model), np.array([each.is_closed for each in model.classes])
    times = []
    for chosen in closed, ~closed:
        if classes := tuple(each for each, is_chosen in zip(model.classes, chosen, strict=True) if is_chosen):
            times.append(_network_relaxation(Model(classes, model.stations)) * (rates.sum() / rates[chosen].sum()))
    return float(max(times))


def _network_relaxation(model: Model) -> float:
    """That of its slowest station, and the time to pass through. The classes are all open or all closed."""
    stations, population = stations_in_isolation(model), population_of(model)
    processes = [process for each in model.classes for process in each.arrivals if process]
    spread = max([1.0, *(_dispersion(process) for process in processes)])
    limited = (replace(each, capacity=min(each.capacity, population or UNLIMITED)) for each in stations)
    visits = _visits(model)
    visited = np.any([each.visited for each in model.classes], axis=0)
    slowest = (np.array([_queue_relaxation(station, spread) for station in limited]) / visits)[visited].max()
    return float(slowest + sum(min(each.offered_load, population or UNLIMITED) for each in stations) + population)


def _one_replica(system: System) -> System:
    """With its share of the arrivals, at its slowest, and without retries."""
    share = system.replicas // _tasks(system)
    slowest = max(system.slowdown[: system.servers], default=1.0)
    streams = (Stream(s.name, s.process.marginal.scaled(share), s.service.scaled(slowest)) for s in system.streams)
    return replace(system, streams=tuple(streams), replicas=1, balancing="random", slowdown=(), retry=None)


def _queue_relaxation(system: System, arrival_spread: float | None = None) -> float:
    arrival_spread = arrival_spread or max(_arrival_spread(stream) for stream in system.streams)
    bursts = max((_dispersion(stream.process) for stream in system.streams if not stream.is_renewal), default=0.0)
    if not system.features & {"replicas", "slowdown", "retry"}:
        return _line_relaxation(system, arrival_spread) + bursts
    time = _replicas_relaxation(system, arrival_spread) + bursts
    if retry := system.retry:
        attempts = _attempts(system)
        delay = min(retry.delay.mean * retry.backoff ** min(attempts, 20), retry.max_delay)
        time = attempts * (time + system.arrival_rate * (system.population % UNLIMITED or 1) * delay)
    return min(time, 1e15)


def _replicas_relaxation(system: System, arrival_spread: float) -> float:
    """Lines that are fed blindly relax each by itself. A balancer that looks at them keeps them level, so that they
    fill as a fluid does, and then relax like one line before all the servers."""
    one, count = _one_replica(system), system.replicas // _tasks(system)
    apart = count * _line_relaxation(one, arrival_spread)
    if count == 1 or system.balancing not in ("shortest_queue", "two_choices"):
        return apart
    streams = tuple(each._replace(arrival=each.arrival.scaled(1 / count)) for each in one.streams)
    servers, capacity = (min(count * each, UNLIMITED) for each in (one.servers, one.capacity))
    pooled = _line_relaxation(replace(one, streams=streams, servers=servers, capacity=capacity), arrival_spread)
    filling = count * (1 + max(_spread(each.service) for each in one.streams)) / max(1 - one.load, 1e-9)
    return min(apart, pooled + filling * (1 if system.balancing == "two_choices" else 0.25))


def independent_parts(model: Model) -> int:
    """Into how many parts a model falls that vary independently, so that one run is as good as so many."""
    is_blind = model.is_queue and model.queue.balancing == "random" and "correlated_arrivals" not in model.features
    return model.queue.replicas if is_blind else 1


def _line_relaxation(system: System, arrival_spread: float) -> float:
    """A line near the critical load relaxes as a diffusion does, unless room, sources or patience cut that short.
    The servers themselves take a few service times."""
    batch = system.mean_batch * (system.service_batch.most if system.service_batch else 1)
    spread = max(_spread(stream.service) for stream in system.streams)
    variability = batch * (spread + arrival_spread)
    if system.population < UNLIMITED:
        overload = max(system.population * system.offered_load / system.servers, 1)
        return min(system.population, system.capacity) * (1 + variability) * overload ** (system.capacity < UNLIMITED)
    load, room = system.load, float(system.capacity - min(system.servers, system.capacity))
    if 0 < (stable := system.stable_classes) < len(system.streams):
        load = replace(system, streams=system.streams[:stable]).load
    line = 2 * variability * load / (1 - load) ** 2 if load < 1 else np.inf
    if system.capacity < UNLIMITED:
        filling = room * load / (load - 1) if load > 1 else np.inf
        line = min(line, max(load, 1) * room**2 / max(variability, 0.1), filling)
    if system.patience:
        line = min(line, system.arrival_rate * system.patience.mean * (1 + _spread(system.patience)))
    return float(min(line, 1e15) + variability + system.offered_load * (1 + spread) / 2)


def _arrival_spread(stream: Stream) -> float:
    return max(_spread(stream.process.marginal), _dispersion(stream.process))


def _dispersion(process: ArrivalProcess) -> float:
    law = process.marginal
    return process.dispersion if isfinite(process.dispersion) else _moment(law, 2) / law.mean**2 - 1


def _spread(law: Law) -> float:
    """The scv, or more where a heavy tail makes the past linger."""
    if law.scv <= 1:
        return law.scv
    second = _moment(law, 2)
    return max(law.scv if isfinite(law.scv) else second / law.mean**2, _moment(law, 3) / (3 * second * law.mean))


def _moment(law: Law, order: int) -> float:
    if isfinite(moment := law.moment(order)):
        return moment
    times = np.geomspace(1e-3 * law.mean, law.quantile(1 - _RAREST_SEEN), 400)
    return float(np.trapezoid(order * times**order * law.tail(times), np.log(times)))
