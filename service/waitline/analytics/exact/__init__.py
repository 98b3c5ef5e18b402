"""Exact solvers, one file for each model. Each exports a `SOLVER`, which takes one row in `analytics/table.py`."""
