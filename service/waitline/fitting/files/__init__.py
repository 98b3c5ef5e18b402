"""Each module here is an operation whose request is a file: fit, replay, staffing or timeline."""
