"""These modules read tables that have a row for each interval of time, with its volume of arrivals."""
