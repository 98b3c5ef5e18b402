"""These modules test a log for bursts, and fit the bursts as a Markov-modulated Poisson process (MMPP).

A backtest then compares the waits of the fitted queue with those of a replay of the log itself.
"""
