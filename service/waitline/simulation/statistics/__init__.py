"""Turns what runs have counted into metrics with confidence intervals."""
