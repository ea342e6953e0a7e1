"""What the designs with several arms or populations, or with two stages, have in common."""
