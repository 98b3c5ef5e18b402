"""The solution of one interval, from the distribution of the number in system at its start.

The result does not depend on later intervals, so a staffing search can reuse it while it changes those.
"""

from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.cohorts import Cohort, cohort_at_end, cohort_layers
from waitline.analytics.transient.forward import ONLY_INSIDE, added, advance, trimmed
from waitline.analytics.transient.paths import Path, constant_panel, panels, path_of
from waitline.analytics.transient.schedule import Schedule
from waitline.model.base import Array


class Needs(NamedTuple):
    """The results that are wanted beyond the number in system."""

    mean_waits: bool = True
    longest_wait: float | None = None
    """The longest wait whose tail will be asked for, if any."""


class Passage(NamedTuple):
    """The solution of one interval. The first three fields are distributions of the number in system."""

    at_start: Array
    on_average: Array
    at_end: Array
    cohort: Cohort | None
    path: Path | None


def passage(schedule: Schedule, index: int, at_start: Array, needs: Needs) -> Passage:
    """Solve one interval.

    If even the longest wait of interest ends within the interval, the exact arrival time does not matter. The path
    therefore covers that early part with one constant panel.
    """
    stage, layers = schedule.stage(index), list(ONLY_INSIDE)
    feed = max(stage.service_rate, 1 / stage.length)
    if needs.mean_waits and stage.arrival_rate:
        layers += cohort_layers(schedule, index, first=1, arrivals=feed)
    values = np.zeros((len(layers), at_start.size))
    values[0] = at_start
    has_path = needs.longest_wait is not None and stage.arrival_rate > 0
    early = max(stage.length - (needs.longest_wait or 0), 0) if has_path else stage.length
    values, integral = advance(stage, values, layers, early)
    path = None
    if has_path:
        first = [constant_panel(early, integral[0] / integral[0].sum())] if early else []
        path = path_of(stage, [*first, *panels(stage, values[0], early)])
    values, late = advance(stage, values, layers, stage.length - early)
    integral, cohort = added(integral, late), None
    if len(layers) > 1:
        arrivals = feed * stage.length
        cohort = cohort_at_end(schedule, index, values[1:] / arrivals, integral[1:] / arrivals)
    return Passage(at_start, integral[0] / integral[0].sum(), trimmed(values[:1])[0].copy(), cohort, path)
