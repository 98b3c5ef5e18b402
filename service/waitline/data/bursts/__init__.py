"""Bursts in a log: the test for them, their fit as an MMPP, and the backtest of a fitted queue."""
