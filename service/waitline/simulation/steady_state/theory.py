"""Exact values to stand beside the estimates."""

from contextlib import suppress
from typing import NamedTuple

from waitline import analytics
from waitline.analytics.networks import analyze_model
from waitline.analytics.networks.bcmp import has_product_form
from waitline.model.analysis import Explanation, Options
from waitline.model.core import Model
from waitline.model.errors import WaitlineError
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.metrics import Metrics
from waitline.simulation.steady_state.answers import Estimates, Theory

_ROUNDING = 1e-9


class Exact(NamedTuple):
    metrics: Metrics
    by_name: dict[str, Metrics]
    explanation: Explanation | None = None


def exact_analysis(model: Model, options: Options) -> Exact | None:
    """Return the exact answer if an instant route could give one, without percentiles if only they cost too much."""
    if not (model.is_queue or has_product_form(model)):
        return None
    wanted = options.model_copy(update={"times": (), "max_n": None})
    for asked in wanted, wanted.model_copy(update={"percentiles": (), "answer_within": None}):
        with suppress(WaitlineError):
            if not model.is_queue:
                network = analyze_model(model, asked, INSTANT_LIMITS)
                return Exact(network.metrics, dict(network.stations))
            queue = analytics.analyze_system(model.queue, asked, INSTANT_LIMITS, table=analytics.EXACT_SOLVERS)
            return Exact(queue.metrics, queue.classes or {}, queue.explanation)
    return None


def beside(estimates: Estimates, exact: Metrics) -> dict[str, Theory]:
    theory = {}
    for name, found in estimates:
        if found is not None and (value := exact.get(name)) is not None:
            theory[name] = Theory(
                value=value,
                relative_error=(found.estimate - value) / value if value else None if found.estimate else 0,
                inside_interval=found.low * (1 - _ROUNDING) <= value <= found.high * (1 + _ROUNDING),
            )
    return theory
