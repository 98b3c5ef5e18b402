"""The exact transient solution of M(t)/M(t)/c(t)/K+M, first come first served.

The rates and the number of servers are constant within each interval of a `Schedule`. A server whose shift ends
finishes its current service first, which is called overtime. `solve` is the entry point.
"""
