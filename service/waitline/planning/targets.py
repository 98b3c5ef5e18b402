"""What size aims for."""

from waitline.model.targets import Bound, Target

__all__ = ["Bound", "Target"]
