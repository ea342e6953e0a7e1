"""What the effects prior implies for a trial."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._models.copula.looks import LookModel
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.copula.truths import FromPrior
from auxtrial._models.effects.prior import EffectsPrior
from auxtrial._models.effort import PATIENTS_A_CHUNK
from auxtrial._tables.data import OUTCOMES


@dataclass(frozen=True)
class EffectFeatures:
    """The true control arms and effects, on the scales that the prior is stated on. Subgroups are drawn by their
    `prevalences`. With `looks`, a trial that counts events is also simulated for its duration.
    """

    timetable: Timetable
    priors: tuple[EffectsPrior, ...]
    prevalences: tuple[float, ...]
    looks: bool

    def __call__(self, rng: np.random.Generator, trials: int) -> dict[str, Floats]:
        counts = rng.multinomial(trials, np.array(self.prevalences) / sum(self.prevalences))
        drawn = (prior.draw(rng, count) for prior, count in zip(self.priors, counts, strict=True))
        locations, benefits, _ = map(np.concatenate, zip(*drawn, strict=True))
        features, table = {}, self.timetable
        for role, own, location, benefit in zip(
            OUTCOMES, table.outcomes, locations.T, benefits.T, strict=True
        ):
            if intercept := own.intercept_table:
                for arm, value in (("control", location), ("experimental", location + own.sign * benefit)):
                    features[f"{role} {intercept.scale_key}, {arm}{f' ({table.unit})' * own.timed}"] = (
                        intercept.unlink(value)
                    )
            features[f"{role} {own.effect_table.scale_key.replace('_', ' ')}"] = own.effect_table.unlink(
                own.sign * benefit
            )
        if self.looks and table.outcomes[0].timed:
            model = LookModel(table, FromPrior(table.outcomes, self.priors[0]), None)
            size = max(PATIENTS_A_CHUNK // len(table.schedule.entry), 1)
            months = np.hstack(
                [
                    np.asarray(model(rng, min(size, trials - start)).summaries.months)
                    for start in range(0, trials, size)
                ]
            )
            features |= {f"months to look {look}": row for look, row in enumerate(months, 1)}
        return features
