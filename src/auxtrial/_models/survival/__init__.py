"""Time-to-event outcomes: overall survival, with progression-free survival as the auxiliary."""
