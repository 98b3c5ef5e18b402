"""Closed-form results that several solvers share: Erlang A, B and C, and Pollaczek-Khinchine. They work on arrays."""
