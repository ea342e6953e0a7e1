"""An outcome that is a measured number."""
