"""False positive rates by plain simulation, which shares no code with the product and is not tilted."""

import numpy as np
from scipy import optimize, special


def auxiliary_rates(primary, auxiliary, odds_ratio):
    """The auxiliary rate after a bad and after a good primary result."""

    def both(chance):
        return chance * (1 - primary - auxiliary + chance) - odds_ratio * (primary - chance) * (
            auxiliary - chance
        )

    joint = optimize.brentq(both, max(0, primary + auxiliary - 1), min(primary, auxiliary))
    return (auxiliary - joint) / (1 - primary), joint / primary


def subgroup_error(study, nulls, beta, level, trials):
    """Of `decorrelated` with the pooled Z. `nulls` has each subgroup's primary rate and its auxiliary rates
    by arm and primary result; one with a sure benefit is None, and is rejected at once.
    """
    rng, allocation = np.random.default_rng(5), study["trial"]["allocation"]
    sizes = rng.multinomial(study["trial"]["patients"], list(study["subgroups"].values()), trials).T
    p, scores = [], []
    for size, null in zip(sizes, nulls, strict=True):
        if null is None:
            continue
        treated = np.floor(size * allocation / (1 + allocation) + rng.random(trials)).astype(int)
        n = np.array([size - treated, treated])
        good = rng.binomial(n, null[0])
        cells, pooled = np.stack([n - good, good], axis=1), good.sum(axis=0) / size
        responders = rng.binomial(cells, np.array(null[1])[..., None])
        overall = responders.sum(axis=1, keepdims=True) / n[:, None]
        rate = np.where(cells > 0, responders / cells.clip(1), overall)
        scores.append(beta * ((rate[1] - rate[0]) * [1 - pooled, pooled]).sum(axis=0))
        variance = np.maximum(pooled * (1 - pooled) * (1 / n).sum(axis=0), 1e-12)
        p.append(special.ndtr((good[0] / n[0] - good[1] / n[1]) / np.sqrt(variance)))
    # Holm's procedure rejects something exactly when its first step does.
    return (np.array(p) <= level * special.softmax(scores, axis=0)).any(axis=0).mean()


def uncensored_error(deaths, allocation, bounds, trials):
    """Of the log-rank test when each patient dies before the next enrols, so that only the order of deaths counts."""
    rng, rejected = np.random.default_rng(5), np.zeros(trials, bool)
    arm = np.diff(np.floor(np.arange(deaths[-1] + 1) * allocation / (1 + allocation) + 0.5))
    life = rng.random((trials, deaths[-1]), np.float32)
    for count, bound in zip(deaths, bounds, strict=True):
        longest_first = arm[:count][np.argsort(-life[:, :count], axis=1)]
        share = longest_first.cumsum(axis=1) / np.arange(1, count + 1)
        rejected |= (share - longest_first).sum(axis=1) / np.sqrt((share * (1 - share)).sum(axis=1)) >= bound
    return rejected.mean()
