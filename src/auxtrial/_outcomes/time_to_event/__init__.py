"""An outcome that is the time to an event."""
