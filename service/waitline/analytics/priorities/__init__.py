"""The parts from which the solvers of priority queues are built."""
