"""Trials with several arms or populations, or with two stages, for any pair of outcomes."""
