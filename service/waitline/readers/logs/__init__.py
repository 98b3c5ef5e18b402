"""These modules read a log, which has a row for each customer or for each event, into arrays of customers."""
