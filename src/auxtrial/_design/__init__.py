"""Choosing a rule: utilities, optimisation, error control, sample size and the locked design."""
