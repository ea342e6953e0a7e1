"""What is decided when, on the scale of the effects: in words, over calendar time, and as a committee's sheet."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from auxtrial._designs.registry import voice_of
from auxtrial._designs.timing import Moment
from auxtrial._documents.blocks import Block, Bullets, Document, Figure, Heading, Table, Text
from auxtrial._documents.figures import GREY, SERIES, label
from auxtrial._documents.numbers import number, significant
from auxtrial._models.study import Study
from auxtrial._search.choice import Boundary
from auxtrial._search.locked import Locked
from auxtrial._tables.accrual import entry_months
from auxtrial._tables.fields import Keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_CLAIMS = {
    "efficacy": "{claim} is shown{where} if {limit}.",
    "efficacy, typically": "Allowing for the choice, {lower} is typically shown{where} if {limit}.",
    "efficacy, with others": "If others go on with it, {lower} is typically shown{where} if {limit}.",
    "efficacy, alone": "If it goes on alone, it is typically enough that {limit}.",
    "efficacy, at the least": "It is never shown unless the stages' combined Z reaches {z}.",
    "efficacy, the first": "{claim} is shown{where} if {limit}.",
    "efficacy, the last": "Once it is shown for all the others, it is enough{where} that {limit}.",
    "efficacy, equal weights": "With an equal share of the level, {lower} is shown{where} if {limit}.",
    "efficacy, all of the level": "With all of it, it is enough that {limit}.",
}


def _limit(study: Study, own: Boundary, good: bool) -> str:
    outcome, z = study.roles[own.outcome], f"Z {'≥' if good else '<'} {number(own.z, 2)}"
    if math.isnan(own.effect):
        return f"“{outcome.name}” has {z}"
    side = (
        f"about {significant(own.effect)} or better"
        if good
        else f"no better than about {significant(own.effect)}"
    )
    return f"the {outcome.measure} for “{outcome.name}” is {side} ({z})"


def _sentences(study: Study, limits: Sequence[Boundary], last: bool) -> Iterator[str]:
    """For one look, and one subgroup if they differ."""
    name, several = limits[0].subgroup, study.has_family and len(study.family.names) > 1
    where = f" in “{name}”" if name else " for an arm" * several
    claim = "Non-inferiority" if study.primary.margin else "A benefit"
    for own in (own for own in limits if own.stop in _CLAIMS):
        yield _CLAIMS[own.stop].format(
            claim=claim, lower=claim.lower(), where=where, limit=_limit(study, own, True), z=number(own.z, 2)
        )
    if futile := [_limit(study, own, False) for own in limits if own.stop in ("futility", "rescue")]:
        dropped = f"“{name}”" if name else "an arm"
        action = f"Drop {dropped} for futility" if several else f"Stop for futility{where}"
        yield f"{action} if {', and also '.join(futile)}."
    for own in (own for own in limits if own.stop == "harm"):
        yield f"{'Harm is shown' if last else 'Stop for harm'}{where} if {_limit(study, own, False)}."


def decisions(locked: Locked) -> list[str]:
    """One paragraph for each look, and one more for each further subgroup."""
    study, moments = locked.problem.study, voice_of(locked).moments()
    limits, found = locked.problem.kind.boundaries(locked.problem.pair, locked.rule), []
    for n, moment in enumerate(moments, 1):
        here = groupby((own for own in limits if (own.look or 1) == n), lambda own: own.subgroup)
        parts = [" ".join(_sentences(study, list(own), n == len(moments))) for _, own in here]
        first, *others = list(filter(None, parts)) or [""]
        when = ""
        if math.isfinite(moment.expected.months):
            enrolled = f", with {moment.expected.enrolled:,.0f} enrolled" * ("enrolled" not in moment.words)
            when = f" (about month {moment.expected.months:.0f}{enrolled})"
        if said := " ".join(filter(None, [first, moment.also])):
            found += [f"At {moment.words}{when}: {said}", *(f"At the same time: {own}" for own in others)]
    return found


def timeline(locked: Locked) -> list[Figure]:
    study, moments = locked.problem.study, voice_of(locked).moments()
    if not (study.accrual and all(math.isfinite(own.expected.months) for own in moments)):
        return []
    whole = " and all subgroups go on" * bool(study.selection and study.subgroups)
    caption = (
        f"The trial over time, if nothing stops early{whole}: the patients enrolled, and the results or events that "
        f"each look can expect in scenario “{locked.problem.pair.planning_scenario.name}”."
    )
    return [Figure("timeline", caption, partial(_timeline, study, moments), 2.3)]


def _timeline(study: Study, moments: Sequence[Moment], canvas: Canvas) -> None:
    assert study.accrual
    axes, months = canvas.subplots(), [own.expected.months for own in moments]
    grid = np.linspace(0, months[-1], 300)
    entries = np.append(0, entry_months(study.accrual, study.trial.patients))
    if study.selection:
        # Enrolment waits for the choice.
        first = study.stages.patients[0]
        entries[first + 1 :] += months[0] - entries[first]
    axes.plot(grid, np.interp(grid, entries, np.arange(len(entries))), color=GREY, label="enrolled")
    for (role, outcome), style in zip(study.roles.items(), SERIES, strict=False):
        counts = [getattr(own.expected, role) for own in moments]
        marks: Keys = style | {"linestyle": "", "markersize": 9 if role == "primary" else 5}
        axes.plot(months, counts, **marks, label=label(outcome.name, 28))
    for month in months:
        axes.axvline(month, color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    axes.secondary_xaxis("top").set_ticks(
        months, [f"{'look ' * (len(months) < 4)}{n}" for n in range(1, len(months) + 1)]
    )
    axes.set(xlabel="Months since the trial opened", ylabel="Patients", xlim=(0, None), ylim=(0, None))
    canvas.legend(loc="outside upper center", ncols=3)


def decision_sheet(locked: Locked) -> Document:
    """For the monitoring committee."""
    study, voice = locked.problem.study, voice_of(locked)
    header = ["Look", "Date", "Primary Z", "Auxiliary Z", "The rule says", "The committee advises"]
    rows = [[str(n), *[""] * 5] for n in range(1, len(voice.moments()) + 1)]
    blocks: list[Block] = [
        Text(voice.rule(), "lead"),
        Heading("What is decided when"),
        Bullets(decisions(locked)),
        Text(
            "Z is an estimate divided by its standard error, and a positive Z favours the treatment. The estimates "
            "above are guides. The analysis of each look decides, with bounds recomputed for the information seen. "
            "Going on despite futility, or stopping with no claim, never makes a false claim of benefit likelier.",
            "note",
        ),
        Table("minutes", "To be filled in at each meeting.", header, rows, len(header)),
        Text(f"The locked design's SHA-256 is {locked.sha256}.", "note"),
    ]
    return Document(study.title, f"Decision sheet. {voice.trial}.", blocks)
