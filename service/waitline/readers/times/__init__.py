"""These modules find the columns that hold points in time, and read them on one clock."""
