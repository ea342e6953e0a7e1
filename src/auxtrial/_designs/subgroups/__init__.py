"""A trial with a hypothesis in each subgroup, analysed once."""
