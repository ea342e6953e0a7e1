"""Any pair of outcomes, tied by a Gaussian copula and simulated patient by patient."""
