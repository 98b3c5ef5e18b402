"""One file per method. Each exports a `SOLVER`, which takes one row in `analytics/table.py`."""
