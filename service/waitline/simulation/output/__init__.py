"""Output analysis: from what runs have counted to estimates, confidence intervals and recordings."""
