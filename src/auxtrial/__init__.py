"""auxtrial."""
