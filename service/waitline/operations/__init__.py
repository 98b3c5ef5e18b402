"""The questions that Waitline answers, each declared once."""

from waitline.operations.operation import Operation
from waitline.operations.registry import ANALYZE, OPERATIONS

__all__ = ["ANALYZE", "OPERATIONS", "Operation"]
