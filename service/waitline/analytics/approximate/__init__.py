"""Approximate solvers, one file for each model. Each exports a `SOLVER`, as the exact ones do."""
