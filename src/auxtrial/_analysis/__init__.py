"""A design applied to a real trial's data."""
