"""The data for plots that a simulation can record, each of a bounded size."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import sqrt
from typing import Any

import numpy as np

from waitline import analytics
from waitline.analytics.explanation.explain import explain
from waitline.model.base import Array, Json
from waitline.model.errors import WaitlineError
from waitline.model.laws import Law
from waitline.model.limits import INSTANT_LIMITS
from waitline.numerics import likelihood
from waitline.simulation.statistics.bins import BinnedDurations
from waitline.simulation.statistics.counts import rows_of
from waitline.simulation.statistics.ratios import littles_sides, named
from waitline.simulation.steady_state import answers
from waitline.simulation.steady_state.estimates import Estimation
from waitline.simulation.steady_state.requests import Recording

HISTOGRAM_BINS = 60
CURVE_POINTS = 80

_FEWEST_WAITS_TO_FIT = 20
_FAMILIES: dict[str, Callable[[Array, Array], Law]] = {
    "exponential": likelihood.exponential,
    "gamma": likelihood.gamma,
    "weibull": likelihood.weibull,
    "lognormal": likelihood.lognormal,
}


def recorded(estimation: Estimation, asked: Sequence[Recording], first_run: Json) -> dict[str, Any]:
    """Return the fields of the answer that hold the recordings which were asked for."""
    fields: dict[str, Any] = {}
    if "sample_path" in asked:
        fields["sample_path"] = answers.SamplePath(times=first_run["times"], in_system=first_run["inside"])
    if "customers" in asked:
        arrival, start, departure = first_run["log"]
        fields["first_customers"] = answers.RecordedCustomers(arrival=arrival, start=start, departure=departure)
    if "convergence" in asked:
        fields["convergence"] = _convergence(estimation, first_run["checkpoints"])
    if "histograms" in asked or "wait_fits" in asked:
        inputs = estimation.study.inputs
        wait, sojourn, *_ = BinnedDurations.each(estimation.bins(rows_of(inputs.model)).sum(axis=0), inputs)
        longest = inputs.unit * estimation.stacked("longest").max(axis=0)
        exact_wait, exact_sojourn, decay = _exact(estimation)
        fields["histograms"] = histograms = answers.Histograms(
            wait=_histogram(wait, longest[0], exact_wait, decay),
            sojourn=_histogram(sojourn, longest[1], exact_sojourn, decay),
        )
        if "wait_fits" in asked:
            fields["wait_fits"] = sorted(_wait_fits(wait, np.array(histograms.wait.times)), key=lambda fit: fit.aic)
    return fields


def _convergence(estimation: Estimation, checkpoints: Json) -> answers.Convergence:
    """Follow the running means through the first run, and then from fold to fold."""
    sums = np.cumsum(estimation.whole_sums, axis=0)
    if checkpoints:
        sums = np.concatenate([estimation.whole(np.array(checkpoints)), sums])
    sums = sums[(named(sums)["sojourn"] > 0) & (named(sums)["elapsed"] > 0)]
    of, (path, customers), unit = named(sums), littles_sides(sums), estimation.study.inputs.unit
    return answers.Convergence(
        customers=of["arrived"].astype(int).tolist(),
        mean_wait=(unit * of["wait"] / of["left"]).tolist(),
        mean_sojourn=(unit * of["sojourn"] / of["left"]).tolist(),
        mean_in_system=path.tolist(),
        littles_ratio=(path / customers).tolist(),
    )


def _exact(estimation: Estimation) -> tuple[analytics.Curve | None, analytics.Curve | None, float | None]:
    """Return the exact tails of the wait and the sojourn, and the rate at which the wait's tail falls in the end."""
    model = estimation.study.model
    if model.is_queue:
        with suppress(WaitlineError):
            wanted = analytics.Wanted(2 * CURVE_POINTS)
            solution = analytics.solve(model.queue, INSTANT_LIMITS, wanted, analytics.EXACT_SOLVERS).solution
            return solution.wait, solution.sojourn, explain(model.queue, solution, 0).tail_decay_rate
    return None, None, None


def _histogram(
    binned: BinnedDurations, longest: float, exact: analytics.Curve | None, decay: float | None
) -> answers.Histogram:
    count = binned.counts.sum()
    bulk, far = (
        min(1.02 * binned.quantile(share), 1.02 * longest) if count else 0
        for share in (0.999, 1 - min(10 / (count + 1), 0.001))
    )
    edges = np.linspace(0, bulk or 1.02 * longest or 1, HISTOGRAM_BINS + 1)
    times = np.linspace(0, max(far, edges[-1]), CURVE_POINTS)
    tail = np.clip(exact.tail(times), 0, 1) if exact else None
    dominant = _dominant(exact, decay, times) if exact and decay else None
    return answers.Histogram(
        edges=edges.tolist(),
        shares=(0 - np.diff(binned.tail(edges))).tolist(),
        zero_share=float(binned.up_to[1]),
        maximum=longest,
        times=times.tolist(),
        survival=np.maximum(binned.tail(times), 0).tolist(),
        exact_survival=None if tail is None else np.where(np.isnan(tail), np.array(None), tail).tolist(),
        dominant_tail=None if dominant is None else dominant.tolist(),
    )


def _dominant(exact: analytics.Curve, decay: float, times: Array) -> Array | None:
    """Return the exponential that the curve tends to, or None if far out it does not fall at this rate."""
    far = np.array([15, 18]) / decay
    factors = exact.tail(far) * np.exp(decay * far)
    return factors[1] * np.exp(-decay * times) if abs(factors[0] - factors[1]) < 1e-3 * factors[1] else None


def _wait_fits(wait: BinnedDurations, times: Array) -> Iterator[answers.WaitFit]:
    """Fit each family to the positive waits. Each bin stands as its mean, which loses little at a width of 1%."""
    filled = np.flatnonzero(wait.counts[1:]) + 1
    if filled.size < _FEWEST_WAITS_TO_FIT:
        return
    counts, values = wait.counts[filled], wait.sums[filled] / wait.counts[filled]
    for family, fit in _FAMILIES.items():
        law = fit(values, counts)
        log_likelihood = float(counts @ law.log_pdf(values))
        spread = {} if family == "exponential" else {"cv": sqrt(law.scv)}
        yield answers.WaitFit.model_validate(
            {
                "family": family,
                "distribution": {"type": family, "mean": law.mean} | spread,
                "log_likelihood": log_likelihood,
                "aic": 2 * (1 + len(spread)) - 2 * log_likelihood,
                "survival": ((1 - wait.up_to[1]) * law.tail(times)).tolist(),
            }
        )
