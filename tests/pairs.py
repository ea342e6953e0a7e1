"""Studies and made-up patient files for every pair of outcomes."""

import itertools

import numpy as np
import pandas as pd

TYPES = ("binary", "continuous", "time-to-event")
PAIRS = list(itertools.product(TYPES, TYPES))
ROLES = ("primary", "auxiliary")

_MARGINS = {
    "binary": lambda gain: {"control": 0.3, "experimental": 0.3 + 0.25 * gain},
    "continuous": lambda gain: {"control": 5, "experimental": 5 + gain},
    "time-to-event": lambda gain: {"control_median": 10, "hazard_ratio": 0.55**gain},
}
_PRIORS = {
    "binary": {
        "intercept": {"rate": 0.3, "interval": [0.2, 0.42]},
        "effect": {"odds_ratio": 2.5, "interval": [1, 6]},
    },
    "continuous": {"effect": {"difference": 1, "interval": [0, 2]}},
    "time-to-event": {
        "intercept": {"median": 10, "interval": [7, 14]},
        "effect": {"hazard_ratio": 0.6, "interval": [0.36, 1]},
    },
}


def study(types, kind, **tables):
    """A trial of 120 patients. Each of `tables` is merged into the study's own; None removes it."""
    timed = [own == "time-to-event" for own in types]
    keys = {
        "format": 1,
        "outcomes": {"time_unit": "months"} if any(timed) else {},
        "trial": {"patients": 120, "alpha": 0.025},
        "accrual": {"per_month": 6},
        "prior": {"effect_probability": 0.5, "effect_correlation": 0.6, "correlation": 0.5},
        "scenarios": [{"name": name, "correlation": 0.5} for name in ("null", "concordant")],
    }
    for role, own, lag in zip(ROLES, types, (6, 1), strict=True):
        keys["outcomes"][role] = {"name": f"The {role}", "type": own} | (
            {"sd": 2} if own == "continuous" else {}
        )
        keys["accrual"] |= {} if own == "time-to-event" else {f"{role}_lag_months": lag}
        keys["prior"] |= {f"{role}_{key}": dict(value) for key, value in _PRIORS[own].items()}
        for gain, scenario in enumerate(keys["scenarios"]):
            scenario[role] = _MARGINS[own](gain)
    if kind == "sequential":
        keys["looks"] = {"primary": [30, 90] if timed[0] else [40, 120]}
    else:
        keys |= {"subgroups": {"A": 0.6, "B": 0.4}} | ({"looks": {"primary": [90]}} if timed[0] else {})
        if not any(timed):
            del keys["accrual"]
    for name, own in tables.items():
        keys[name] = keys.get(name, {}) | own if isinstance(own, dict) else own
    return {name: own for name, own in keys.items() if own is not None}


def patients(types, gain, count=120, known=None, seed=1):
    """A file with this `gain` on both outcomes. With `known`, only so many have the primary outcome."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"arm": np.arange(count) % 2, "subgroup": np.where(np.arange(count) % 5 < 3, "A", "B")}
    )
    shared = rng.standard_normal(count)
    for role, own in zip(ROLES, types, strict=True):
        score = 0.7 * shared + 0.7 * rng.standard_normal(count) + gain * frame["arm"]
        if own == "time-to-event":
            time = 10 * np.exp(score)
            end = np.sort(time)[(known or 90) - 1] if role == "primary" else 30
            frame[f"{role}_time"], frame[f"{role}_event"] = np.minimum(time, end), (time <= end).astype(int)
        else:
            values = 5 + 2 * score if own == "continuous" else 1.0 * (score > 0.5)
            frame[role] = values.where(frame.index < (known or count)) if role == "primary" else values
    return frame
