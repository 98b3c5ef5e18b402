"""Approximate solvers, one module for each model. Each solution carries error bounds and a note on its assumptions."""
