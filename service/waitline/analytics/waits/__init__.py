"""Waiting-time distributions and metrics that several exact solvers share."""
