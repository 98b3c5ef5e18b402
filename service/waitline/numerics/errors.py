"""How a numerical method says that it cannot vouch for its result."""


class LostAccuracyError(ArithmeticError):
    """A method's own check failed. The message says how, and the next solver in the table is tried."""


def require_agreement(what: str, one: float, other: float) -> None:
    """Raise `LostAccuracyError` unless two independent ways to a figure agree as closely as an exact answer must."""
    if not abs(one - other) <= 5e-9 * abs(one) + 1e-250:
        raise LostAccuracyError(f"its two ways to {what} gave {one:.10g} and {other:.10g}")
