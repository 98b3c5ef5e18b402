"""This module keeps a released path importable. The refusal of an unstable queue is worded in `system`."""

from waitline.model.system import unstable as unstable
