"""Logs with a row for each customer, or for each event: reading them into arrays, and what they show."""
