"""Rules: from summaries to actions. None sees the truth, nor data from after its look."""
