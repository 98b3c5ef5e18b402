"""The size operation, which searches for the value of one field that just meets a set of targets.

A value is called tighter if it uses fewer resources or carries more load, and more generous otherwise. The answer is
the tightest value that meets every target. A trial is the solution at one value, and its shortfall is the amount by
which it misses its worst target: zero or less means that it meets them all.
"""
