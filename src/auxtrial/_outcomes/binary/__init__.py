"""An outcome that is yes or no."""
