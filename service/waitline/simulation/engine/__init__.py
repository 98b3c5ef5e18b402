"""The compiled kernels, their state, and the drivers that lay that state out."""
