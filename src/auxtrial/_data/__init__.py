"""Patient files, as they are delivered, to one checked table."""
