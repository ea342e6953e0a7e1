"""Documents as lists of blocks, and their forms: text, HTML, Word and CSV. It knows nothing of trials."""
