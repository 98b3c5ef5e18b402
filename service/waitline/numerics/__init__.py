"""Numerical methods that know nothing of queues: Laplace inversion, QBD, Wiener-Hopf factors, quantiles, rounding."""
