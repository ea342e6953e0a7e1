"""Arms or subgroups that are tested side by side, each stopped by its own rule."""
