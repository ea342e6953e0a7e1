"""The reports of a design and of a prior, for any kind of design."""
