"""Priority queues in which the higher classes have a steady state and the lower ones do not.

The first overloaded class always has a customer waiting. It takes all the server time that is left, and the classes
below it get none. In the long run, every customer of these classes waits longer than any given time.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from waitline.analytics.solver import MetricValues, Solution
from waitline.model.metrics import METRIC_NAMES
from waitline.model.system import Stream, System
from waitline.numerics.curve import Curve, mixed
from waitline.numerics.quantiles import quantile

_ENDLESS = Curve(np.ones_like, lambda probability: inf)
_UNBOUNDED: MetricValues = {name: None for name in METRIC_NAMES if name != "service_level"}


def with_overloaded_classes(system: System, stable: dict[str, Solution]) -> Solution:
    """Build the whole solution from the solutions of the stable classes."""
    overloaded = system.streams[len(stable) :]
    left = system.servers - sum(stream.service.mean / stream.arrival.mean for stream in system.streams[: len(stable)])
    classes = stable | {
        stream.name: _overloaded(system, stream, 0.0 if index else left) for index, stream in enumerate(overloaded)
    }
    parts = list(classes.values())
    shares = [1 / (stream.arrival.mean * system.arrival_rate) for stream in system.streams]

    def averaged(values: Sequence[float | None]) -> float | None:
        return None if None in values else float(np.dot(shares, np.array(values, np.float64)))

    def over_all(curves: Sequence[Curve | None]) -> Curve | None:
        if not all(curves):
            return None
        curve, endless = mixed(shares, list(filter(None, curves))), sum(shares[len(stable) :])
        scale = system.offered_load / system.arrival_rate
        return curve._replace(quantile=lambda p: quantile(curve, p, scale) if 1 - p > endless * (1 + 1e-12) else inf)

    totals: MetricValues = {
        "offered_load": system.offered_load,
        "utilization": 1.0,
        "throughput": sum(part.metrics["throughput"] or 0.0 for part in parts),
        "p_empty": 0.0,
        "p_block": 0.0,
        "p_abandon": 0.0,
        "p_wait": averaged([part.metrics["p_wait"] for part in parts]),
    }
    return Solution(
        _UNBOUNDED | totals,
        over_all([part.wait for part in parts]),
        over_all([part.sojourn for part in parts]),
        service_level=lambda within: averaged([part.started_within(within) for part in parts]),
        classes=classes,
        warnings=(_warning(system, overloaded),),
    )


def _overloaded(system: System, stream: Stream, busy_servers: float) -> Solution:
    known: MetricValues = {
        "offered_load": stream.service.mean / stream.arrival.mean,
        "utilization": busy_servers / system.servers,
        "throughput": busy_servers / stream.service.mean,
        "p_block": 0.0,
        "p_abandon": 0.0,
        "p_wait": 1.0,
    }
    return Solution(_UNBOUNDED | known, _ENDLESS, _ENDLESS)


def _warning(system: System, overloaded: Sequence[Stream]) -> str:
    names = ", ".join(repr(stream.name) for stream in overloaded)
    subject = f"class {names} is" if len(overloaded) == 1 else f"classes {names} are"
    return (
        f"The {subject} overloaded: the load per server is {system.load:.6g}. Waits and numbers inside grow without "
        f"bound, so they are null there and in the totals. {system.fewest_stable_servers} servers would keep up."
    )
