"""The optimiser, constraints, error control and sample size, for any kind of design."""
