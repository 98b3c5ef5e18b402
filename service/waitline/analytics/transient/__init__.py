"""M(t)/M(t)/c(t)/K+M, first come first served: the exact solution of a queue that changes from interval to interval."""
