"""Studies with several hypotheses, and plain twins of their rules that share no code with the package."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

import auxtrial

MEANS = {"type": "continuous", "sd": 1}


def arms_study(primary, auxiliary=0.0, correlation=0.5, kinds=(MEANS, MEANS), **tables):
    """Effects are by arm. Tables are merged into those of a trial of 60 an arm, and then 120 on one arm and the
    control.
    """
    names = list("abcdefghij"[: len(primary)])

    def margin(kind, effects):
        effects = dict(zip(names, np.broadcast_to(effects, len(names)).tolist(), strict=True))
        if kind["type"] == "time-to-event":
            return {
                "control_median": 12,
                "hazard_ratio": {name: float(np.exp(-own)) for name, own in effects.items()},
            }
        control = 0.3 * (kind["type"] == "binary")
        return {"control": control, "experimental": {name: control + own for name, own in effects.items()}}

    timed = any(kind["type"] == "time-to-event" for kind in kinds)
    keys = {
        "format": 1,
        "outcomes": {"primary": kinds[0], "auxiliary": kinds[1]} | ({"time_unit": "months"} if timed else {}),
        "trial": {"patients": 60 * (len(names) + 1) + 240, "alpha": 0.025},
        "arms": {"experimental": names},
        "selection": {"patients": 60 * (len(names) + 1)},
        "rule": {"auxiliary_weight": 1, "calibrate": False, "compare": []},
        "scenarios": [
            {
                "name": "own",
                "correlation": correlation,
                "primary": margin(kinds[0], primary),
                "auxiliary": margin(kinds[1], auxiliary),
            }
        ],
    }
    for name, table in tables.items():
        keys[name] = keys[name] | table if isinstance(table, dict) and name in keys else table
    return keys


def figures(keys, trials=20_000):
    """By metric, hypothesis and look."""
    rows = auxtrial.simulate(keys, trials=trials)._rows()
    return {
        " ".join(str(row[key]) for key in ("metric", "arm", "subgroup", "look") if row[key]): row["estimate"]
        for row in rows
    }


def intersection_p(z, members, test, correlation):
    p = np.sort(stats.norm.sf(z[members]))
    if test == "dunnett" and len(members) > 1:
        below = stats.multivariate_normal(
            cov=correlation[np.ix_(members, members)], allow_singular=True, seed=0
        )
        return 1 - below.cdf(np.full(len(members), z[members].max()))
    return min((p * len(p) / (np.arange(len(p)) + 1 if test == "simes" else 1)).min(), 1)


def adjusted_p(first, second, kept, share, test, correlation):
    found = np.where(kept, 0.0, 1.0)
    for size in range(len(kept)):
        for members in map(list, itertools.combinations(range(len(kept)), size + 1)):
            if later := [k for k in members if kept[k]]:
                p = (
                    intersection_p(first, members, test, correlation),
                    intersection_p(second, later, test, correlation),
                )
                combined = np.sqrt([share, 1 - share]) @ stats.norm.isf(p)
                found[later] = np.maximum(found[later], stats.norm.sf(combined))
    return found


def patients(seed, sizes, effects, early=None):
    """Normal outcomes with a correlation of 0.6. `sizes` has each stage's patients by arm."""
    rng, rows = np.random.default_rng(seed), []
    for stage, own in enumerate(sizes, 1):
        arm = rng.permutation(np.repeat(list(own), list(own.values())))
        primary, other = rng.standard_normal((2, len(arm)))
        shifts = [[(table or {}).get(name, 0) for name in arm] for table in (effects, early or effects)]
        rows.append(
            pd.DataFrame(
                {
                    "arm": arm,
                    "stage": stage,
                    "primary": primary + shifts[0],
                    "auxiliary": 0.6 * primary + 0.8 * other + shifts[1],
                }
            )
        )
    frame = pd.concat(rows, ignore_index=True)
    return frame.assign(id=frame.index + 1)


def welch(frame, arm, column="primary"):
    samples = (frame.loc[frame.arm == own, column].dropna() for own in (arm, "control"))
    return stats.norm.isf(stats.ttest_ind(*samples, equal_var=False, alternative="greater").pvalue)
