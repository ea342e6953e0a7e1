"""When data count as conflicting with a prior, and the warning that says so."""

# A two-sided prior-predictive tail below this is reported.
SURPRISING = 0.01


def conflict(where: str, what: str, tail: float) -> str:
    shown = "under 0.0001" if tail < 1e-4 else f"{tail:.4f}"
    return f"The data conflict with the prior{where}: it gives {what} a tail probability of {shown}."
