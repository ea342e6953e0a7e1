"""The effects prior: a normal mixture on the two treatment effects, for any pair of outcomes."""
