"""The compiled simulators: a discrete-event engine for any model, and a faster recursion for a single queue.

docs/engine.md explains how the parts fit together.
"""
