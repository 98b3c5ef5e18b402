"""The fewest servers with which a trace meets some targets."""

from collections.abc import Sequence
from functools import cache
from math import ceil
from typing import NamedTuple

from waitline.model.errors import UnreachableTargetError
from waitline.model.metrics import parse_percentile
from waitline.model.system import UNLIMITED
from waitline.model.targets import Bound, Target
from waitline.numerics.search import least_integer
from waitline.simulation.replay.fixed import most_inside, run_fixed, seconds_a_run
from waitline.simulation.replay.requests import ReplayOptions
from waitline.simulation.replay.trace import Trace

SECONDS_TO_TRY_ALL = 2.0
"""Where more servers may do worse, every number is tried, if that takes no longer than this."""

_RISING = frozenset({"service_level", "throughput", "p_empty"})
_FALLING = frozenset({"p_wait", "mean_wait", "mean_wait_if_served", "mean_sojourn", "p_block", "p_abandon"})
_AS_A_RULE = frozenset({"utilization", "mean_in_queue", "mean_in_system", "p_empty"})
"""These are time averages. Their span changes with the servers too, so a further server need not improve them."""
_MOST_SERVERS = 10**9


class Sized(NamedTuple):
    servers: int
    binding: Target | None
    warnings: tuple[str, ...] = ()


def _is_helped(bound: Bound) -> bool:
    """Return whether more servers usually help to meet this bound."""
    return bound.is_max != (bound.target.metric in _RISING)


def _is_monotone(bound: Bound) -> bool:
    """Return whether the bound stays met as servers are added. If nobody is lost, that makes nobody wait longer."""
    metric = bound.target.metric
    return _is_helped(bound) and (metric in (_RISING | _FALLING) - _AS_A_RULE or bool(parse_percentile(metric)))


def fewest_servers(trace: Trace, options: ReplayOptions) -> Sized:
    """Search between one server and so many that nobody waits, or raise `UnreachableTargetError`."""
    bounds = [bound for target in options.targets or () for bound in target.bounds()]
    names, capacity = [bound.target.metric for bound in bounds], options.capacity or UNLIMITED

    @cache
    def metrics(servers: int) -> dict[str, float]:
        """What is undefined, such as the mean wait of the delayed when nobody is, counts as 0."""
        found = run_fixed(trace, servers, capacity, options.answer_within).metrics(names, has_threshold=True)
        return {name: found.get(name) or 0.0 for name in names}

    def worst(servers: int, among: Sequence[Bound]) -> tuple[float, int]:
        shortfalls = (bound.shortfall(metrics(servers)[bound.target.metric]) for bound in among)
        return max(((shortfall, -place) for place, shortfall in enumerate(shortfalls)), default=(0.0, 0))

    ample = most = min(most_inside(trace), capacity)
    for bound in bounds:  # Beyond that, only the utilization changes.
        if bound.target.metric == "utilization" and bound.is_max and bound.limit:
            needed = min(metrics(ample)["utilization"] * ample / bound.limit, _MOST_SERVERS - 1)
            most = max(most, min(ceil(needed) + 1, capacity))
    helped = [bound for bound in bounds if _is_helped(bound)]
    servers = least_integer(lambda each: worst(each, helped)[0] <= 0, 1, most)
    warnings = []
    if options.capacity or trace.patience.size or not all(map(_is_monotone, bounds)):
        tried = range(1, min(ample, servers if worst(servers, bounds)[0] <= 0 else ample) + 1)
        if len(tried) * seconds_a_run(trace) <= SECONDS_TO_TRY_ALL:
            servers = next((each for each in tried if worst(each, bounds)[0] <= 0), servers)
        elif servers > 2:
            warnings.append(
                f"{servers - 1:,} servers miss the targets, and fewer were not all tried. With these targets, or with "
                "customers who are lost, a smaller number can meet them by chance."
            )
    if (missed := worst(servers, bounds))[0] > 0:
        bound = bounds[-missed[1]]
        raise UnreachableTargetError(
            f"No number of servers was found that meets {bound}{' with the other targets' * (len(bounds) > 1)}: "
            f"with {servers:,} it is {metrics(servers)[bound.target.metric]:.6g}"
            f"{', and the capacity allows no more' * (servers == capacity)}.",
            best={"value": servers, "metrics": dict(metrics(servers))},
        )
    binding = bounds[-worst(servers - 1, bounds)[1]].target if servers > 1 else None
    return Sized(servers, binding, tuple(warnings))
