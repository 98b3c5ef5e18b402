"""Exact solvers, one module for each model. Each exports a `SOLVER`, which `analytics/queue_solvers.py` lists.

A module's docstring gives its model, method, limits and source. Exact means that the model is not approximated: the
only errors are rounding, truncation of negligible states, and the stated tolerance of a numerical method.
"""
