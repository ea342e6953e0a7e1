"""A choice among arms or populations between two stages, and a closed test over both."""
