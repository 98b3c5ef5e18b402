"""The simulate operation: independent replications of a queue or a network in its steady state."""
