"""The record of an auxiliary outcome in past trials, and the effects prior that follows from it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._errors import InputError
from auxtrial._models.copula.truths import Stated
from auxtrial._models.effects.keys import EffectKeys
from auxtrial._models.effects.past_trials import PastTrials
from auxtrial._models.pair import Pair
from auxtrial._models.priors import replaced
from auxtrial._outcomes.contract import Outcome
from auxtrial._statistics.meta_analysis import MetaAnalysis, meta_analysis
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Keys
from auxtrial._tables.normal import Gaussian

# The lower limit of the correlation above which the auxiliary effect has predicted closely.
_CLOSE = 0.85
_FEW_TRIALS, _INTERCEPT_SD = 10, 0.25


@dataclass(frozen=True)
class Record:
    """`trials` and `fit` are on the table's scales. Times `raises`, an effect is positive if it raises its outcome."""

    outcomes: tuple[Outcome, Outcome]
    trials: PastTrials
    fit: MetaAnalysis

    @classmethod
    def of(cls, outcomes: tuple[Outcome, Outcome], trials: PastTrials) -> Record:
        return cls(outcomes, trials, meta_analysis(trials.estimates, trials.covariances))

    @property
    def raises(self) -> list[float]:
        return [
            own.effect_table.link(math.e) if own.effect_table.is_ratio() else 1.0 for own in self.outcomes
        ]

    @property
    def benefits(self) -> Floats:
        """Times these, an effect is positive if it is a benefit."""
        return np.array(self.raises) * [own.sign for own in self.outcomes]

    @property
    def scales(self) -> list[str]:
        return [
            f"{'log ' * own.effect_table.is_ratio()}{own.effect_table.scale_key.replace('_', ' ')}"
            for own in self.outcomes
        ]

    def keys(self) -> Keys:
        """The keys of `[prior]` that past trials decide. Their spread already holds the treatments that did nothing."""
        effects = {
            f"{role}_effect": own.effect_table.keys_for(Gaussian(sign * mean, sd**2))
            for role, own, sign, mean, sd in zip(
                OUTCOMES, self.outcomes, self.raises, self.fit.mean, self.fit.new_sd, strict=True
            )
        }
        alone = {"auxiliary_only_probability": 0, "primary_only_probability": 0}
        return (
            {"effect_probability": 1}
            | alone
            | effects
            | {"effect_correlation": round(float(self.benefits.prod()) * self.fit.new_correlation, 3)}
        )

    def statement(self) -> str:
        """How far the auxiliary effect has predicted the primary one."""
        sign, gains = float(self.benefits.prod()), self.trials.estimates * self.benefits > 0
        lower, upper = sorted(sign * end for end in self.fit.interval)
        tie = sign * self.fit.correlation + 0.0
        if lower > 0:
            how = "closely" if lower > _CLOSE else "in part"
            verdict = f"The auxiliary effect has predicted the primary one {how}."
        elif upper < 0:
            verdict = "The auxiliary effect has misled: the better it was, the worse the primary one."
        else:
            verdict = "These trials do not show that the auxiliary effect predicts the primary one."
        explained = f", so one explains about {tie**2:.0%} of the other's variation" * (
            0 < lower < tie < upper
        )
        limit = ", which is its limit and too sure" * (not lower <= tie <= upper)
        return (
            f"{verdict} Over {len(gains)} trials, the true benefits on the two outcomes have an estimated "
            f"correlation of {tie:.2f}{limit} (95% interval {lower:.2f} to {upper:.2f}){explained}. Of "
            f"{gains[:, 1].sum()} trials that favoured the treatment on “{self.outcomes[1].name}”, "
            f"{gains.all(axis=1).sum()} did so on “{self.outcomes[0].name}”. A treatment that works in another way "
            "may not follow them."
        )

    def warnings(self) -> Iterator[str]:
        if len(self.trials.estimates) < _FEW_TRIALS:
            yield (
                f"With {len(self.trials.estimates)} trials the spreads and the correlation are uncertain. The prior "
                "allows for that, so it is wider, and its correlation weaker, than the estimates."
            )
        for role, own, scale, values, benefit in zip(
            OUTCOMES, self.outcomes, self.scales, self.trials.estimates.T, self.benefits, strict=True
        ):
            if own.effect_table.is_ratio() and values.min() > 0 and (benefit < 0 or np.median(values) > 1):
                yield (
                    f"Every value in column {role!r} is above 0. It is read as a {scale}: check that it "
                    "is not the ratio itself."
                )
            elif (benefit * values < 0).all():
                yield (
                    f"In every past trial the treatment did worse on “{own.name}”. Check that column {role!r} is "
                    f"experimental against control, and that outcomes.{role}.better is right."
                )


def control_keys(pair: Pair) -> Keys:
    """For a study without an effects prior: the keys that past trials' effects cannot give, from its first scenario."""
    scenario, keys = pair.base_scenario(), {}
    for role, own in pair.study.roles.items():
        if own.intercept_table:
            keys[f"{role}_intercept"] = own.intercept_table.keys_for(
                Gaussian(own.location(getattr(scenario, role)), _INTERCEPT_SD**2)
            )
    sign, outcomes = pair.study.primary.sign * pair.study.auxiliary.sign, pair.study.outcomes.pair
    return keys | {"correlation": round(sign * Stated.of(outcomes, scenario).correlations[0], 3) + 0.0}


def with_record(pair: Pair, written: Keys, record: Record) -> tuple[Keys, list[str]]:
    """`[prior]` as `written` with the past trials' keys in place of its own, and notes on where they came from."""
    notes = [
        *record.trials.notes,
        f"The effects are from {len(record.trials.estimates)} trials in {record.trials.source}.",
    ]
    if isinstance(pair.study.prior, EffectKeys):
        return replaced(EffectKeys, written, record.keys()), notes
    if not pair.study.scenarios:
        raise InputError(
            "past_trials: the study has no control arm to go with these effects. Add a scenario to it."
        )
    notes.append("The control arm and the patients' correlation are those of the first scenario.")
    return record.keys() | control_keys(pair), notes
