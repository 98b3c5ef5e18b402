"""These modules fit families of distributions to durations by maximum likelihood, and compare the fits."""
