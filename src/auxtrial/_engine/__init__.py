"""Running simulations: fixed chunks, their random streams, executors and running tallies."""
