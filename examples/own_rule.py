"""Optimise a rule and a utility of your own: `python examples/own_rule.py`."""

import numpy as np

import auxtrial

study = auxtrial.init("subgroups", "out/own-rule.toml", force=True)


def rule(seen, gate, level):
    """Test only the subgroups whose auxiliary Z passes a gate, and split the level among them."""
    tested = seen.auxiliary_z > gate
    return tested & (seen.p * tested.sum(axis=0) <= level)


def utility(rejected, trials):
    """A true result is worth its subgroup's prevalence, and a false one costs twice that."""
    return np.array([0.4, 0.35, 0.25]) @ (rejected * np.where(trials.truth, 1, -2))


def any_false(rejected, trials):
    return (rejected & ~trials.truth).any(axis=0)


# The error is controlled only in the scenarios named here.
limits = [
    auxtrial.Constraint(f"FWER in {name}", auxtrial.model(study, name), any_false, at_most=0.025)
    for name in ("null", "auxiliary effect only")
]
parameters = {"gate": [-2, -1, 0, 0.5, 1, 1.5, 2], "level": [0.01, 0.015, 0.02, 0.0225, 0.025]}
best = auxtrial.optimise(auxtrial.model(study), rule, utility, parameters, constraints=limits)
print(best)
