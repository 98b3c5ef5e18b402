"""The sweep operation, which solves one queue or network at many values of its fields."""
