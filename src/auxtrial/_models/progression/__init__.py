"""Survival and progression-free survival under the paper's prior of two stages."""
