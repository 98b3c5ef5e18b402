"""The wait and the sojourn, from the Laplace-Stieltjes transform of the wait."""

from waitline.model.laws import Law
from waitline.numerics.curve import Curve
from waitline.numerics.laplace import Inversion, Transform, transform_along


def wait_and_sojourn(inversion: Inversion, p_wait: float, delayed: Transform, own: Law) -> tuple[Curve, Curve]:
    """From E[exp(-s wait); wait > 0], the curves of the wait and of the wait plus an independent service time."""
    return inversion.curve(p_wait, delayed), inversion.curve(
        p_wait, lambda line: delayed(line) * transform_along(own, line), lambda t: (1 - p_wait) * own.tail(t)
    )
