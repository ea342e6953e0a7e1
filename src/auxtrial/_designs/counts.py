"""What the counts of a reading mean for an analysis: which may never fall, and which depart from the plan."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TypeAlias

import numpy as np

from auxtrial._errors import InputError
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients, Reading
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Keys

Counts: TypeAlias = Mapping[str, tuple[int, int]]

# A size is far from its plan beyond this share of it.
_FAR = 0.1
# Pending patients get their outcome and lost ones are found again, so those counts may fall.
_GROWING = ("patients", "known", "positive", "negative", "deaths", "events")


def reading_content(reading: Reading) -> Keys:
    """The JSON of what was read. Pairs are control, then experimental."""
    return {
        "source": reading.source,
        "rows": reading.rows,
        "arms": reading.arms,
        "counts": reading.counts,
        "left_out": reading.left_out,
        "notes": reading.notes,
        "columns": {key: asdict(use) for key, use in reading.columns.items()},
        "changed": reading.changed,
    }


def shrinkage(reading: Reading, before: Counts, look: int, allowed: bool) -> list[str]:
    """The counts that are below their values at an earlier `look`, which are refused unless `allowed`.

    Data are cumulative, so a fall usually means a wrong file or coding.
    """
    now = _growing(reading.counts)
    fallen = [
        f"{name} in arm {reading.arms[arm]!r} fell from {then[arm]:,} to {now[name][arm]:,}"
        for name, then in _growing(before).items()
        for arm in (0, 1)
        if name in now and now[name][arm] < then[arm]
    ]
    if fallen and not allowed:
        raise InputError(
            f"{reading.source}: the data have shrunk since look {look}: {'; '.join(fallen)}. Give all of the "
            f"trial's data so far, and check the arms and the codes. If look {look} had wrong data, analyse "
            "it again from the corrected ones. If patients were removed, as after withdrawn consent, give the "
            'reason with --allow-shrunk "REASON" (allow_shrunk=).'
        )
    return fallen


def _growing(counts: Counts) -> Counts:
    negative = {
        name.replace("known", "negative"): (known[0] - positive[0], known[1] - positive[1])
        for name, known in counts.items()
        if name.endswith("known") and (positive := counts.get(name.replace("known", "positive")))
    }
    return {name: pair for name, pair in {**counts, **negative}.items() if name.endswith(_GROWING)}


def far_in_size(seen: int, planned: int) -> bool:
    return abs(seen - planned) > _FAR * planned


def far_in_share(count: int, total: int, planned: float) -> bool:
    """Off by more than a tenth of the smaller side, and by more than three binomial standard errors."""
    chance = 3 * math.sqrt(total * planned * (1 - planned))
    return abs(count - total * planned) > max(chance, _FAR * total * min(planned, 1 - planned))


def arm_warnings(study: Study, reading: Reading, final: bool) -> Iterator[str]:
    """For arms out of proportion, and for primary outcomes that a `final` analysis goes without."""
    treated, total = reading.counts["patients"][1], sum(reading.counts["patients"])
    if far_in_share(treated, total, study.trial.share):
        yield (
            f"The experimental arm, {reading.arms[1]!r}, has {treated / total:.0%} of the patients, against "
            f"{study.trial.share:.0%} planned. Check data.control and data.experimental."
        )
    if final and (pending := sum(reading.counts.get("primary pending", ()))):
        planned = 1 - study.most_known / study.trial.patients
        state = f"missing, as planned for {planned:.0%}," if planned else "still pending"
        yield (
            f"The primary outcome is {state} for {pending:,} of {total:,} patients at this final "
            "analysis. The test leaves them out, which biases it if being pending depends on the outcome."
        )


def extremes(study: Study, patients: Patients) -> dict[str, list[float]]:
    """Of each outcome that is a number with more than two values. Counts alone would not show a change of its scale."""
    known = {
        role: np.unique(value[event])
        for (role, own), (value, event) in zip(study.roles.items(), patients.samples, strict=True)
        if not own.timed
    }
    return {role: values[[0, -1]].tolist() for role, values in known.items() if len(values) > 2}


def changed_values(patients: Patients, before: Mapping[str, Sequence[float]], look: int) -> Iterator[str]:
    """A warning for each outcome that no longer has the `extremes` of an earlier `look`."""
    for role, sample in zip(OUTCOMES, patients.samples, strict=True):
        if gone := [
            f"{value:g}"
            for value in before.get(role, ())
            if not np.isclose(sample.value, value, 1e-6, 0).any()
        ]:
            yield (
                f"At look {look} the {role} outcome had the value {' and the value '.join(gone)}, which no patient has "
                "now. Unless data were corrected, check that its column, sign and unit are the same."
            )
