"""How a numerical method reports that it cannot guarantee its result."""


class LostAccuracyError(ArithmeticError):
    """A method failed its own accuracy check. The message says how, and the caller tries the next solver."""


def require_agreement(what: str, one: float, other: float) -> None:
    """Raise `LostAccuracyError` unless two independent computations of a value agree to 5e-9."""
    if not abs(one - other) <= 5e-9 * abs(one) + 1e-250:
        raise LostAccuracyError(f"its two ways to {what} gave {one:.10g} and {other:.10g}")
