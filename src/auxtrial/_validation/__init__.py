"""Recomputing published and reference values, to qualify an installation."""
