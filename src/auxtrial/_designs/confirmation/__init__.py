"""A recommendation of subgroups for a later trial."""
