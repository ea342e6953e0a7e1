"""The tables of a study file that depend on neither the outcomes nor the kind of design."""
