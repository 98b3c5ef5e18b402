"""The closed formulas, each written once and on arrays: Erlang A, B and C, and Pollaczek-Khinchine."""
