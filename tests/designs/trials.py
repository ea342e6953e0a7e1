"""Made-up binary trials from their counts, and small designs for them."""

import numpy as np
import pandas as pd

PRIOR = {
    "effect_probability": 0.9,
    "primary_intercept": {"mean": -0.8, "variance": 0.5},
    "auxiliary_intercept": {"mean": -0.5, "variance": 0.5},
    "auxiliary_effect": {"mean": 0, "variance": 0.8},
}


def sequential(planned, **rule):
    """A study with O'Brien–Fleming spending of 0.025, and no futility unless `rule` says otherwise."""
    usual = {"method": "no-futility", "spending": "obrien-fleming", "calibrate": False, "compare": []}
    # Stated in full, which spares each test the matching of these to the joint prior.
    single = {
        "effect_probability": 0.9,
        "intercept": PRIOR["primary_intercept"],
        "effect": PRIOR["auxiliary_effect"],
    }
    return {
        "format": 1,
        "outcomes": {"type": "binary"},
        "trial": {"patients": planned[-1], "alpha": 0.025},
        "looks": {"primary": list(planned)},
        "prior": PRIOR,
        "rule": usual | rule,
    } | ({"single_outcome_prior": single} if rule.get("method", "no-futility") != "no-futility" else {})


def patients(x0, n0, x1, n1, pending=0):
    """`x` good results of `n` in each arm, and `pending` more patients an arm with only the auxiliary.

    The auxiliary outcome is good for every third patient of an arm, so its counts grow with the trial.
    """
    arms = [
        pd.DataFrame(
            {
                "arm": arm,
                "primary": np.append(np.arange(n) < x, np.full(pending, np.nan)),
                "auxiliary": (np.arange(n + pending) % 3 == 0).astype(int),
            }
        )
        for arm, (x, n) in enumerate([(x0, n0), (x1, n1)])
    ]
    return pd.concat(arms, ignore_index=True)


def level_trial(size, pending=0):
    """`size` primary outcomes, a third of them good in each arm."""
    n0, n1 = size // 2, size - size // 2
    return patients(n0 // 3, n0, n1 // 3, n1, pending)


def warned(analysis, words):
    return any(words in warning for warning in analysis.warnings)


def result(analysis):
    return analysis.record["result"]
