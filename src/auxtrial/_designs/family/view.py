"""The analysis of a trial with several hypotheses, in words, tables and a forest plot."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from auxtrial._designs.effect_figures import Row, forest
from auxtrial._designs.family.findings import FamilyFindings
from auxtrial._designs.family.voice import quoted_list
from auxtrial._designs.view import against_level, benefit_sides, interval, only
from auxtrial._documents.blocks import Block, Figure, Heading, Table, Text
from auxtrial._documents.numbers import number
from auxtrial._tables.data import OUTCOMES

_STATUSES = {"open": "goes on", "efficacy": "shown", "not-significant": "not shown"}


@dataclass(frozen=True)
class FamilyView:
    """`lead` states the decision and `reason` its rule. The `extra` blocks follow the tests in a document."""

    found: FamilyFindings
    subtitle: str
    lead: str
    reason: str
    notes: Sequence[str] = ()
    extra: Sequence[Block] = ()

    def conclusion(self) -> list[Block]:
        overruled = (
            f"At look {own['look']} the rule would have gone on with {quoted_list(own['rule']) or 'none'}, and the "
            f"committee chose {quoted_list(own['chosen']) or 'none'}. Its reason: “{own['reason']}”. The false "
            "positive rate holds for any choice, but the design's power is that of the rule."
            for own in self.found.more.get("overruled", ())
        )
        return [Text(self.lead, "lead"), Text(self.reason), *map(Text, overruled)]

    def evidence(self, full: bool) -> list[Block]:
        notes = (Text(note, "note") for note in self.notes)
        effects = (self._effects(role, index) for index, role in enumerate(OUTCOMES))
        return [
            *only(full, Heading("Tests")),
            self._tests(),
            *only(full, *self.extra, Heading("Treatment effects")),
            *effects,
            *notes,
            *only(full, *self.figures()),
        ]

    def _shown(self, columns: Mapping[str, Sequence[float]]) -> dict[str, Sequence[float]]:
        return {title: values for title, values in columns.items() if not np.isnan(values).all()}

    def _tests(self) -> Table:
        found, each = self.found, self.found.hypotheses
        staged = any(one.stage_z for one in each)
        columns = self._shown(
            {
                f"Stage {n + 1} Z": [
                    one.stage_z[n] if one.stage_z and math.isfinite(one.stage_z[n]) else math.nan
                    for one in each
                ]
                for n in (0, 1)
            }
            | {
                "Combined Z" if staged else "Primary Z": [
                    one.z if one.counts[0] else math.nan for one in each
                ]
            }
            | (
                {}
                if staged
                else {"Auxiliary Z": [one.auxiliary_z if one.counts[1] else math.nan for one in each]}
            )
            | {
                "Score": [one.score for one in each],
                "Chance of benefit": [one.probability_of_benefit for one in each],
                "Bound": [one.bound for one in each],
            }
        )
        tested = any(not math.isnan(one.adjusted_p) for one in each)
        rows = [
            [one.name, _STATUSES.get(one.status, one.status), *(number(own[k]) for own in columns.values())]
            + [
                "–"
                if math.isnan(one.adjusted_p) or one.status in ("dropped", "futility")
                else against_level(one.adjusted_p, found.choice.nominal_alpha)
            ]
            * tested
            for k, one in enumerate(each)
        ]
        header = [found.study.family.word.capitalize(), "Result", *columns, *["Adjusted p"] * tested]
        return Table(
            "tests",
            f"Each hypothesis about “{found.study.primary.name}”. A positive Z is good.",
            header,
            rows,
            labels=2,
        )

    def _effects(self, role: str, index: int) -> Table:
        each, outcome = self.found.hypotheses, self.found.study.roles[role]
        adjusted = self._shown(
            {}
            if index
            else {
                "Adjusted estimate": [one.adjusted_estimate for one in each],
                "Least benefit": [one.simultaneous_bound for one in each],
            }
        )
        rows = [
            [
                one.name,
                *one.words[index],
                number(effect.estimate),
                interval(effect.lower, effect.upper),
                *(number(own[k]) for own in adjusted.values()),
            ]
            for k, (one, effect) in enumerate((one, getattr(one, role)) for one in each)
        ]
        header = [
            self.found.study.family.word.capitalize(),
            "Control",
            "Experimental",
            outcome.measure.capitalize(),
            "Plain 95% interval",
            *adjusted,
        ]
        return Table(
            f"{role}-effects", f"{outcome.name}: {outcome.summary}. An effect {outcome.sides}.", header, rows
        )

    def figures(self) -> list[Figure]:
        study, each = self.found.study, self.found.hypotheses
        panels = [
            (
                outcome,
                [
                    Row(one.name, "", own.estimate, own.lower, own.upper, one.rejected and role == "primary")
                    for one, own in ((one, getattr(one, role)) for one in each)
                ],
            )
            for role, outcome in study.roles.items()
        ]
        caption = (
            f"Unadjusted 95% intervals. {benefit_sides(study)} A filled square marks a benefit that is shown."
        )
        return [Figure("effects", caption, partial(forest, panels), 1.1 + 0.35 * len(each))]


def verdict(found: FamilyFindings) -> str:
    """What is shown, and what goes on."""
    study, going = found.study, found.named("open")
    claim = f"{study.primary.claim.capitalize()} on “{study.primary.name}” is"
    parts = (
        [f"{claim} shown for {quoted_list(found.rejected)}."]
        if found.rejected
        else [f"{claim} not shown."] * bool(found.named("not-significant"))
    )
    parts += (
        [f"The trial goes on with {quoted_list(going)}."] if going else ["The trial stops."] * (not parts)
    )
    for status, words in (
        ("harm", "Stopped for harm"),
        ("futility", "Dropped for futility"),
        ("dropped", "Not chosen"),
    ):
        parts += [f"{words}: {quoted_list(found.named(status))}."] * bool(found.named(status))
    return " ".join(parts)
