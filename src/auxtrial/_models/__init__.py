"""How two outcomes are tied: scenarios, priors and predictions."""
