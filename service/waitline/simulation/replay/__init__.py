"""The parts of replay: a recorded trace, through fixed, scheduled or autoscaled servers."""
