"""An operation is one question that Waitline answers. Each is declared once, in `registry`."""

from waitline.operations.operation import Operation
from waitline.operations.registry import ANALYZE, OPERATIONS

__all__ = ["ANALYZE", "OPERATIONS", "Operation"]
