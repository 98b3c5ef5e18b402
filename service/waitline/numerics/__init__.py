"""Numerical methods that know nothing of queues.

They cover Markov chains, Laplace inversion, random walks, quadrature, searches and fitting. A method that cannot reach
its stated accuracy raises `LostAccuracyError` or returns NaN. `waitline.analytics` lists the works that are cited here.
"""
