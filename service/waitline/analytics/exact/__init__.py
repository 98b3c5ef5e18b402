"""Exact solvers, one module for each model. Each exports a `SOLVER`, which `analytics/queue_solvers.py` lists."""
