"""Outcome types: their priors, scenarios, summaries and predictions."""
