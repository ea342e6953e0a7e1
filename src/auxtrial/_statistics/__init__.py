"""Spending, bounds, weighted tests and inference after stopping."""
