"""Size against enumeration, over seeded random questions whose metrics may rise and fall with the count."""

from itertools import product

import numpy as np
import pytest

from tests.analytics.random_networks import random_network
from tests.planning import ask
from tests.queues import analyzed, analyzed_network, exponential, poisson, queue
from waitline.model.errors import UnstableError

METRICS = ["mean_wait", "mean_sojourn", "p_wait", "utilization", "throughput", "mean_in_system", "mean_in_queue"]
MOST = 14


def target_near(random, metric, values):
    """Return a target that one of the values just meets, from either side."""
    value = float(random.choice(values))
    side = "min" if random.random() < (0.8 if metric.endswith(("throughput", "level")) else 0.2) else "max"
    return {
        "metric": metric,
        side: value * 0.9999 if side == "min" else min(value * 1.0001 + 1e-9, 1 if value <= 1 else 1e9),
    }


def meets(value, target):
    return target.get("min", 0) <= value <= target.get("max", np.inf)


def random_question(random, seed):
    find = ("servers", "servers", "servers", "capacity", "replicas")[seed % 5]
    model = queue(poisson(random.uniform(0.8, 3)), exponential(1), servers=int(random.integers(1, 3)))
    if seed % 5 < 2 or random.random() < 0.3:
        model["slowdown"] = random.choice([0.5, 1, 1, 2, 3], random.integers(2, 7)).tolist()
    if random.random() < 0.3:
        model["patience"] = exponential(random.uniform(0.2, 5))
    if random.random() < 0.3:
        model["capacity"] = MOST if find == "servers" else 4
    return model, find


def every_count(model, find):
    """Return the metrics at each count at which the queue is stable."""
    found = {}
    for count in range(model["servers"] if find == "capacity" else 1, MOST + 1):
        try:
            found[count] = analyzed(model | {find: count}, answer_within=1).metrics
        except UnstableError:
            continue
    return found


@pytest.mark.parametrize("seed", [*range(60), 168, 273])
def test_a_count_is_the_least_that_enumeration_finds(seed):
    random = np.random.default_rng(seed)
    model, find = random_question(random, seed)
    table = every_count(model, find)
    for metric in random.choice([*METRICS, "service_level", "var_wait"], 3, replace=False).tolist():
        target = target_near(random, metric, [each.get(metric) for each in table.values()])
        answer = ask("size", queue=model, find=find, targets=[target], answer_within=1)
        assert answer["value"] == min(count for count, each in table.items() if meets(each.get(metric), target)), target
        assert not any("proven" in each or "could not" in each for each in answer["warnings"])


@pytest.mark.parametrize("seed", range(0, 75, 5))
def test_the_cheapest_count_is_that_of_enumeration(seed):
    model, find = random_question(np.random.default_rng(seed), seed)
    costs = {count: count + 3 * each.mean_in_queue for count, each in every_count(model, find).items()}
    answer = ask("size", queue=model, find=find, costs={"server": 1, "waiting": 3})
    assert answer["cost"] == pytest.approx(min(costs.values()))


def with_servers(network, servers):
    return network | {"stations": [each | servers.get(each["name"], {}) for each in network["stations"]]}


@pytest.mark.parametrize("seed", range(24))
def test_an_allocation_is_the_cheapest_that_enumeration_finds(seed):
    random = np.random.default_rng(seed)
    for network in map(random_network, range(seed, 10**4, 24)):
        if len(sized := [each["name"] for each in network["stations"] if each["servers"] != "infinite"]) == 2:
            break
    table = {
        counts: analyzed_network(
            with_servers(network, {at: {"servers": n} for at, n in zip(sized, counts, strict=True)})
        )
        for counts in product(range(1, 5), repeat=2)
        if sum(counts) <= 5
    }
    name = network["classes"][-1]["name"]
    for part, key, metric in (
        ("classes", name, "mean_sojourn"),
        ("stations", sized[0], "mean_wait"),
        ("stations", sized[1], "utilization"),
    ):
        values = {counts: getattr(each, part)[key].get(metric) for counts, each in table.items()}
        target = target_near(random, f"{part}.{key}.{metric}", list(values.values()))
        answer = ask("size", network=network, find="servers", targets=[target])
        assert answer["value"] == min(sum(counts) for counts, value in values.items() if meets(value, target)), target
        assert bool(answer["warnings"]) == (answer["value"] == 2)
