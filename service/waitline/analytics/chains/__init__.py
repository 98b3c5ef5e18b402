"""The Markov chains from which the exact solvers are built.

Most are quasi-birth-death processes (QBDs). A state has a level, which changes by at most one at a time, and a phase.
These modules build the rates, decide where to truncate, and derive waits. `numerics.qbd` solves the chains.
"""
