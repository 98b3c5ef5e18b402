"""These modules fit a whole queue to a log: its arrivals, its service times and the patience of its customers."""
