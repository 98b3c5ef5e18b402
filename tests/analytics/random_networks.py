"""Seeded random networks, open, closed and mixed, and their means by summing the product form state by state."""

from itertools import product
from math import factorial, inf, prod

import numpy as np

from tests.queues import erlang, exponential, poisson

KINDS = (
    ["open"],
    ["closed"],
    ["open", "open"],
    ["closed", "closed"],
    *[["closed", "open"]] * 3,
    ["open", "closed", "open"],
)
_MOST_OPEN = 70
"""The open classes load no station beyond 0.55, so more of them than this at one station are negligible."""


def random_network(seed):
    """Return a stable network in product form. Each class goes round a random subset of the stations."""
    random, kinds = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    stations = [_station(random, name) for name in "abcd"[: random.integers(2, 5)]]
    classes, visited = [], set()
    for rank, kind in enumerate(kinds):
        own = [stations[at] for at in random.permutation(len(stations))[: random.integers(1, len(stations) + 1)]]
        names, again = [each["name"] for each in own], 1 if kind == "closed" else float(random.choice([0, 0.25]))
        steps = zip(names, [*names[1:], names[0]], [1] * (len(names) - 1) + [again], strict=True)
        size = (
            {"population": int(random.integers(1, 4))}
            if kind == "closed"
            else {"arrival": poisson(random.uniform(0.05, 0.15))}
        )
        insensitive = [
            each["name"] for each in own if each["servers"] == "infinite" or each["discipline"] == "processor_sharing"
        ]
        routing = [{"from": source, "to": to, "probability": chance} for source, to, chance in steps if chance]
        service = {name: erlang(2, random.uniform(0.2, 1)) for name in insensitive}
        classes.append({"name": f"{kind}{rank}", "entry": names[0], "routing": routing, "service": service, **size})
        visited.update(names)
    return {"stations": [each for each in stations if each["name"] in visited], "classes": classes}


def _station(random, name):
    return {
        "name": name,
        "service": exponential(random.uniform(0.2, 1)),
        "servers": [1, 1, 2, 3, "infinite", "infinite"][random.integers(6)],
        "discipline": str(random.choice(["fcfs", "fcfs", "processor_sharing", "processor_sharing", "lcfs", "random"])),
    } | ({"slowdown": [1, 1.1, 1.3]} if random.random() < 0.2 else {})


def visited_by(customers):
    return {customers["entry"], *(route["to"] for route in customers["routing"])}


def _load(customers, station):
    """Return the erlangs of an open class at a station, or the service time of a closed one."""
    if station["name"] not in visited_by(customers):
        return 0.0
    mean = customers["service"].get(station["name"], station["service"])["mean"]
    if "population" in customers:
        return mean
    again = sum(route["probability"] for route in customers["routing"] if route["to"] == customers["entry"])
    return mean * customers["arrival"]["rate"] / (1 - again)


def _speed(station, inside):
    busy, factors = (
        min(inside, inf if station["servers"] == "infinite" else station["servers"]),
        station.get("slowdown", [1]),
    )
    shares = station["discipline"] == "processor_sharing"
    return busy / factors[min(inside if shares else busy, len(factors)) - 1]


def numbers_inside(network):
    """Return the mean number of each class at each station, by the class's and the station's name."""
    stations, classes = network["stations"], network["classes"]
    closed = [each for each in classes if "population" in each]
    opened = [each for each in classes if "arrival" in each]
    open_loads = [sum(_load(each, station) for each in opened) for station in stations]

    def weight_and_open(at, counts):
        """Return the weight of these closed customers at a station, and the mean number of open ones beside them."""
        station, inside = stations[at], sum(counts)
        own = prod(_load(each, station) ** count / factorial(count) for each, count in zip(closed, counts, strict=True))
        terms = [factorial(inside) / prod(_speed(station, n) for n in range(1, inside + 1))]
        for more in range(1, _MOST_OPEN):
            terms.append(terms[-1] * open_loads[at] * (inside + more) / more / _speed(station, inside + more))
        return own * sum(terms), np.arange(_MOST_OPEN) @ terms / sum(terms)

    ranges = [range(each["population"] + 1) for each in closed]
    table = {(at, counts): weight_and_open(at, counts) for at in range(len(stations)) for counts in product(*ranges)}
    spreads = [[way for way in product(each, repeat=len(stations)) if sum(way) == each[-1]] for each in ranges]
    total, sums = 0.0, {(each["name"], station["name"]): 0.0 for each in classes for station in stations}
    for state in product(*spreads):
        parts = [table[at, tuple(way[at] for way in state)] for at in range(len(stations))]
        total += (weight := prod(part[0] for part in parts))
        for at, station in enumerate(stations):
            for each, way in zip(closed, state, strict=True):
                sums[each["name"], station["name"]] += weight * way[at]
            for each in opened:
                sums[each["name"], station["name"]] += (
                    weight * parts[at][1] * _load(each, station) / (open_loads[at] or 1)
                )
    return {key: value / total for key, value in sums.items() if value}
