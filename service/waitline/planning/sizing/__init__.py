"""The size operation, which searches for the value of one field that just meets a set of targets."""
