"""The predictive distribution of later Z statistics under the effects prior, in closed form.

Given the two effects, the auxiliary Z and the primary scores at all looks are jointly normal. So each normal of the
prior gives a normal forecast, weighed by how well it predicted the data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._models.copula.timetable import Timetable
from auxtrial._models.effects.outlook import Outlook, Snapshot
from auxtrial._models.effects.pending import carried
from auxtrial._models.effects.prior import EffectsPrior
from auxtrial._outcomes.binary.staircase import smoothing
from auxtrial._statistics.matrices import inverse
from auxtrial._summaries.comparison import Baseline, Comparison, Sample
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import Source

# The information in one outcome is shrunk to its planning value, as if that came from so many patients.
_PLANNING = 10


def predictive(
    table: Timetable, belief: EffectsPrior, seen: Snapshot, source: Source, planned: Ints
) -> tuple[Forecast, Floats]:
    """For later looks at `planned` primary outcomes or events: the forecast, and each trial's chance of a benefit."""
    role, ahead = int(source == "auxiliary"), Outlook.of(table, seen, planned)
    own, slack, unit = from_the_null(table, belief, role, seen.samples[role], seen.arm, seen.baseline)
    information = _information(
        table, belief, role, own, ahead.auxiliary(table, seen) if role else ahead.primary, unit
    )
    trials, looks = information.shape
    # Rows are the other outcome's Z, the score now, and the later scores. Columns are the effects on the two.
    slopes = np.zeros((trials, looks + 1, 2))
    offset = np.zeros((trials, looks + 1))
    noise = np.zeros((trials, looks + 1, looks + 1))
    slopes[:, 1:, role], noise[:, 0, 0] = information, 1
    offset[:, 1:] = slack * information
    noise[:, 1:, 1:] = np.minimum(information[:, None], information[..., None]) + 1e-12 * np.eye(looks)
    data = np.column_stack([np.zeros(trials), _estimate(own) * information[:, 0]])
    if source == "joint":
        other = table.compare(1, seen.samples[1], seen.arm, seen.baseline)
        slopes[:, 0, 1] = np.sqrt(_information(table, belief, 1, other, np.empty((trials, 0)))[:, 0])
        data[:, 0] = _estimate(other) * slopes[:, 0, 1]
        within = carried(table, seen, ahead, own, other, information)
        offset[:, 1:] += within.shift
        noise[:, 0, 1:] = noise[:, 1:, 0] = within.loading
        noise[:, 1:, 1:] -= within.explained
    data -= offset[:, :2]
    weight, effect, spread = _posterior(belief, slopes[:, :2], noise[:, :2, :2], data)

    gain = noise[:, 2:, :2] @ inverse(noise[:, :2, :2])[0]
    left = (slopes[:, 2:] - gain @ slopes[:, :2])[:, None]
    mean = (offset[:, 2:] + (gain @ data[..., None])[..., 0])[:, None] + (left @ effect[..., None])[..., 0]
    covariance = (noise[:, 2:, 2:] - gain @ noise[:, :2, 2:])[:, None] + left @ spread @ left.swapaxes(2, 3)
    if not table.outcomes[role].alike_under_null:
        # The test estimates its own variance, and later estimates will differ from the present one.
        coming = 1 - information[:, :1] / information[:, 1:].clip(1e-300)
        doubt = np.minimum(coming[:, None], coming[..., None]) / (2 * (own.count + _PLANNING))[:, None, None]
        covariance += doubt[:, None] * mean[..., None] * mean[..., None, :]
    scale = 1 / np.sqrt(information[:, None, 1:].clip(1e-12))
    sd = np.sqrt(spread[..., role, role].clip(1e-300))
    benefit = np.where(
        belief.root[:, role].any(axis=1), special.ndtr((effect[..., role] + slack) / sd), slack > 0
    )
    smooth = None if role else _smoothing(table, seen, planned)
    forecast = Forecast(weight, mean * scale, covariance * scale[..., None] * scale[..., None, :], smooth)
    return forecast, (weight * benefit).sum(axis=1)


def from_the_null(
    table: Timetable, belief: EffectsPrior, role: int, sample: Sample, arm: Flags, baseline: Baseline
) -> tuple[Comparison, Floats, Floats | None]:
    """An outcome's test, with the two parts of `Outcome.near_margin`. The first of those is (trials, 1)."""
    own, control = table.compare(role, sample, arm, baseline), Sample(sample.value, sample.event & ~arm)
    slack, unit = table.outcomes[role].near_margin(
        control, belief.heaviest.locations[role], table.schedule.share
    )
    if unit is not None:
        own = replace(own, information=unit * own.count * own.share * (1 - own.share))
    return own, slack[:, None], unit


def _estimate(own: Comparison) -> Floats:
    """The effect on the prior's scale that gives this Z."""
    return own.z.clip(-40, 40) / np.sqrt(own.information.clip(1e-300))


def _smoothing(table: Timetable, seen: Snapshot, planned: Ints) -> Callable[[Floats], Floats] | None:
    if table.plan is None:
        return None
    (value, known), later = seen.samples[0], planned.tolist()
    control = known & ~seen.arm
    rate = (np.sum(control & (value == (table.outcomes[0].sign > 0)), axis=1) + 0.5) / (
        control.sum(axis=1) + 1
    )
    return smoothing(
        table.plan, int(known[0].sum()), later, np.outer(rate, [n - table.plan.treated(n) for n in later])
    )


def _information(
    table: Timetable,
    belief: EffectsPrior,
    role: int,
    own: Comparison,
    counts: Floats,
    unit: Floats | None = None,
) -> Floats:
    """(trials, 1 + later looks), now and at these `counts` of outcomes or events, each of which may bring a `unit`."""
    planned, size = table.schedule.share * (1 - table.schedule.share), own.count * own.share * (1 - own.share)
    expected = table.outcomes[role].unit_information(belief.heaviest.locations[role].mean)
    if unit is None:
        unit = (own.information + _PLANNING * planned * expected) / (size + _PLANNING * planned)
    added = np.pad(np.maximum(counts - own.count[:, None], 0), ((0, 0), (1, 0)))
    return unit[:, None] * (np.where(own.information > 0, size, 0)[:, None] + planned * added)


def _posterior(
    belief: EffectsPrior, slopes: Floats, noise: Floats, data: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each normal's weight (trials, normals), mean and covariance, given `data` = `slopes` × effects + `noise`."""
    slopes, prior = slopes[:, None], belief.covariance
    shared = prior @ slopes.swapaxes(2, 3)
    precision, determinant = inverse(noise[:, None] + slopes @ shared)
    surprise = data[:, None, :, None] - slopes @ belief.mean[..., None]
    distance = (surprise.swapaxes(2, 3) @ precision @ surprise)[..., 0, 0]
    weight = special.softmax(np.log(belief.weight) - (distance + np.log(determinant)) / 2, axis=1)
    gain = shared @ precision
    return weight, belief.mean + (gain @ surprise)[..., 0], prior - gain @ shared.swapaxes(2, 3)
