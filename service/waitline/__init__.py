"""Waitline answers queueing questions over HTTP."""

__version__ = "0.1.0"
