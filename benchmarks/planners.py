"""Seeded requests of the kinds that capacity planners write: 4 to 500 servers, and times with a cv from 0 to 4."""

import math
import random

from tests.queues import deterministic, exponential, poisson, queue, spread

SERVERS = 4, 6, 8, 12, 16, 20, 32, 50, 80, 120, 200, 500


def _two_humps(choose, mean):
    """Cache hits and misses, or short and long calls."""
    share, ratio = choose.choice([0.05, 0.1, 0.3]), choose.choice([5, 10, 30])
    short = mean / (1 - share + share * ratio)
    parts = [spread("lognormal", short, 0.3), spread("lognormal", short * ratio, 0.5)]
    return {"type": "mixture", "probabilities": [1 - share, share], "components": parts}


def _measured(choose, mean):
    sigma = choose.choice([0.5, 1, 1.5])
    samples = [choose.lognormvariate(0, sigma) for _ in range(choose.choice([20, 200]))]
    return {"type": "empirical", "samples": [round(each * mean * len(samples) / sum(samples), 6) for each in samples]}


def any_service(choose, mean, cvs):
    kind = choose.choice(
        ["lognormal", "lognormal", "lognormal", "gamma", "weibull", "humps", "measured", "exponential"]
    )
    if kind == "exponential":
        return exponential(mean)
    if kind in ("humps", "measured"):
        return _two_humps(choose, mean) if kind == "humps" else _measured(choose, mean)
    cv = choose.choice(cvs)
    return spread(kind, mean, cv) if cv else deterministic(mean)


def _load(choose, servers, margins):
    """By the square-root rule: so many standard deviations of the load are spare."""
    margin = choose.uniform(*margins)
    return (math.sqrt(servers + margin**2 / 4) - margin / 2) ** 2


def web_service(choose):
    servers, mean = choose.choice(SERVERS), choose.choice([0.02, 0.1, 0.4])
    rate = _load(choose, servers, (0.4, 1.8)) / mean
    arrival = poisson(rate) if choose.random() < 0.8 else spread("gamma", 1 / rate, choose.choice([0.3, 1.5, 2]))
    limits = choose.choice(
        [{}, {"patience": deterministic(choose.choice([1, 2, 5]) * mean)}, {"capacity": 2 * servers}]
    )
    return queue(arrival, any_service(choose, mean, [0, 0.5, 1, 1.5, 2, 3, 4]), servers=servers, **limits), mean / 10


def call_centre(choose):
    servers, mean, patience = choose.choice(SERVERS[2:]), choose.choice([180, 300, 600]), choose.choice([60, 180, 400])
    gives_up = choose.choice(
        [exponential(patience), spread("weibull", patience, 1.4), spread("lognormal", patience, 1)]
    )
    arrival = poisson(_load(choose, servers, (-0.5, 1.3)) / mean)
    return queue(arrival, any_service(choose, mean, [0.6, 0.9, 1.2, 1.6]), servers=servers, patience=gives_up), 20


def beds(choose):
    servers, mean = choose.choice(SERVERS[:-1]), choose.choice([3, 5, 12])
    room = choose.choice([{}, {"capacity": servers + choose.choice([2, 5, 10])}])
    arrival = poisson(_load(choose, servers, (0.4, 1.6)) / mean)
    return queue(arrival, any_service(choose, mean, [0.7, 1, 1.4, 2]), servers=servers, **room), 0.25


def machine_repair(choose):
    servers, each = choose.choice(SERVERS[:6]), choose.choice([5, 10, 25])
    uptime = 4 * (servers * each / _load(choose, servers, (0.2, 1.4)) - 1)
    arrival = choose.choice([exponential(uptime), exponential(uptime), spread("weibull", uptime, 0.6)])
    return queue(arrival, any_service(choose, 4, [0, 0.3, 0.5, 1, 2]), servers=servers, population=servers * each), 1


def triage(choose):
    servers, shares = choose.choice(SERVERS[:8]), choose.choice([(0.2, 0.8), (0.1, 0.3, 0.6)])
    means = [choose.choice([20, 40, 90]) for _ in shares]
    rate = _load(choose, servers, (0.4, 1.4)) / sum(share * mean for share, mean in zip(shares, means, strict=True))
    classes = [
        {
            "name": f"level {rank + 1}",
            "arrival": poisson(rate * share),
            "service": any_service(choose, mean, [0.5, 1, 1.5]),
        }
        for rank, (share, mean) in enumerate(zip(shares, means, strict=True))
    ]
    discipline = choose.choice(["priority", "priority", "preemptive_priority"])
    return {"classes": classes, "servers": servers, "discipline": discipline}, 10


KINDS = web_service, web_service, call_centre, call_centre, beds, machine_repair, triage


def requests(count, seed):
    choose = random.Random(seed)
    models = (KINDS[index % len(KINDS)](choose) for index in range(count))
    return [{"queue": model, "percentiles": [95, 99], "answer_within": within} for model, within in models]
