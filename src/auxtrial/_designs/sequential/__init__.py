"""A trial of one hypothesis, with interim looks."""
