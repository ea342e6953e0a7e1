"""How well the effects prior's predictions are calibrated: python benchmarks/effects_accuracy.py [TRIALS]

Trials are drawn from the prior by the plain code below, and cut and summarised by the package. In each tenth of the
trials, by their predicted chance of success at the first look, the mean prediction is set beside the frequency.
"""

import itertools
import sys
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from auxtrial._models.copula.truths import Drawn
from auxtrial._study.load import load_study, problem_of
from auxtrial._summaries.comparison import Sample

TYPES = ("binary", "continuous", "time-to-event")
BOTH, AUXILIARY_ONLY, PRIMARY_ONLY, EFFECT_CORRELATION = 0.5, 0.1, 0.1, 0.6
# On each type's own scale: the mean and the standard deviation of a benefit, and of the control arm.
BENEFITS = {"binary": (0.6, 0.3), "continuous": (0.3, 0.15), "time-to-event": (0.35, 0.18)}
CONTROLS = {"binary": (-0.7, 0.3), "continuous": (0, 0), "time-to-event": (3.0, 0.2)}
EARLIER = 0.7  # An auxiliary time's log mean is this much lower.


@dataclass(frozen=True)
class PlainPrior:
    """A control arm's time is Weibull with this `shape`, except for a `cure` fraction. Hazards are proportional."""

    types: tuple
    correlation: float
    shape: float = 1.0
    cure: float = 0.0

    def draw(self, rng, arm, stratum=None):
        case = rng.random(len(arm))
        present = [
            (case < BOTH) | (case > 1 - PRIMARY_ONLY),
            case < BOTH + AUXILIARY_ONLY,
        ]
        effects = _normals(rng, EFFECT_CORRELATION, (len(arm),))
        samples, benefits = [], []
        for role, (kind, score) in enumerate(
            zip(self.types, _normals(rng, self.correlation, arm.shape), strict=True)
        ):
            benefits.append(present[role] * (BENEFITS[kind][0] + BENEFITS[kind][1] * effects[role]))
            control = rng.normal(*CONTROLS[kind], (len(arm), 1)) - EARLIER * role * (kind == "time-to-event")
            samples.append(
                Sample(
                    self._values(kind, control, arm * benefits[-1][:, None], score), np.ones(arm.shape, bool)
                )
            )
        return Drawn(samples[0], lambda: samples[1], benefits[0] > 0, samples[0].value)

    def _values(self, kind, control, effect, score):
        if kind == "continuous":
            return effect + score
        if kind == "binary":
            return 1.0 * (special.ndtr(-score) < special.expit(control + effect))
        uncured = (special.ndtr(-score) ** np.exp(effect) - self.cure) / (1 - self.cure)
        times = np.exp(control) * (-np.log(uncured.clip(1e-300))) ** (1 / self.shape)
        return np.where(uncured > 0, times, 1e6)


def _normals(rng, correlation, shape):
    first, second = rng.standard_normal((2, *shape))
    return first, correlation * first + np.sqrt(1 - correlation**2) * second


def study(types, correlation, patients=300, looks=(0.3, 1), allocation=1, includes_primary=False):
    outcomes, prior, accrual = {}, {}, {"per_month": patients / 25}
    for role, kind, lag in zip(("primary", "auxiliary"), types, (9, 1), strict=True):
        outcomes[role] = {"type": kind} | ({"sd": 1} if kind == "continuous" else {})
        prior[f"{role}_effect"] = dict(zip(("mean", "sd"), BENEFITS[kind], strict=True))
        if kind != "continuous":
            mean, sd = CONTROLS[kind]
            prior[f"{role}_intercept"] = {
                "mean": mean - EARLIER * (role == "auxiliary" and kind != "binary"),
                "sd": sd,
            }
        if kind == "time-to-event":
            outcomes["time_unit"] = "months"
        else:
            accrual[f"{role}_lag_months"] = lag
    if includes_primary:
        outcomes["auxiliary"]["includes_primary"] = True
    last = patients * (0.6 if types[0] == "time-to-event" else 1)
    return {
        "format": 1,
        "outcomes": outcomes,
        "trial": {"patients": patients, "alpha": 0.025, "allocation": allocation},
        "accrual": accrual,
        "looks": {"primary": [round(last * share) for share in looks]},
        "prior": prior
        | {"effect_probability": BOTH, "auxiliary_only_probability": AUXILIARY_ONLY}
        | {"primary_only_probability": PRIMARY_ONLY, "effect_correlation": EFFECT_CORRELATION}
        | {"correlation": correlation},
        "rule": {"futility_threshold": 0.1, "spending_parameter": -4},
    }


def deciles(types, trials, correlation=0.6, shape=1.0, cure=0.0, source="joint", **design):
    """The mean prediction less the frequency of success, in each tenth of the trials."""
    problem = problem_of(load_study(study(types, correlation, **design)))
    model, rng = problem.prior_model(), np.random.default_rng(1)
    if not design.get("includes_primary"):
        model = replace(model, truth=PlainPrior(types, correlation, shape, cure))
    bounds = np.array(problem.kind.bounds(problem.kind.stated("augmented"))[1:])
    predicted, succeeded = [], []
    for _ in range(trials // 1000):
        seen = model(rng, 1000).summaries
        predicted.append(seen.forecast(source, 0, np.arange(1000)).success(bounds))
        z = seen.auxiliary_z() if source == "auxiliary" else seen.z
        succeeded.append((z[1:] >= bounds[:, None]).any(axis=0))
    predicted, succeeded = np.concatenate(predicted), np.concatenate(succeeded)
    return (predicted - succeeded)[np.argsort(predicted)].reshape(10, -1).mean(axis=1)


def cases():
    yield from ((types, {}) for types in itertools.product(TYPES, TYPES))
    for auxiliary in TYPES:
        for change in ({"shape": 0.6}, {"shape": 2.0}, {"cure": 0.25}):
            yield ("time-to-event", auxiliary), change
    yield ("time-to-event",) * 2, {"includes_primary": True}
    yield ("continuous",) * 2, {"patients": 60, "correlation": 0.0}
    for primary in TYPES:
        for change in (
            {"correlation": 0.9},
            {"correlation": -0.5},
            {"patients": 100},
            {"allocation": 2},
            {"looks": (0.2, 0.5, 0.75, 1)},
            {"source": "primary"},
        ):
            yield (primary, "continuous"), change
        yield ("binary", primary), {"source": "auxiliary"}


def main(trials):
    for types, change in cases():
        gaps = deciles(types, trials, **change)
        print(
            f"{' with '.join(types):34}{change!s:36}largest gap {gaps[np.abs(gaps).argmax()]:+.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200_000)
