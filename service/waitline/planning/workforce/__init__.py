"""The staffing operation, which finds the agents that each interval of a day needs."""
