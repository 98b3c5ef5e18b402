"""These modules read lists and histograms of durations into a `Sample`, to which distributions are fitted."""
