"""How a numerical method says that it cannot vouch for its result."""


class LostAccuracyError(ArithmeticError):
    """A method's own check failed. The message says how, and the next solver in the table is tried."""
