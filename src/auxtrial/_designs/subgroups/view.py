"""The analysis of a subgroup trial, in words, tables and a forest plot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from auxtrial._designs.effect_figures import Row, forest
from auxtrial._designs.subgroups.analysis import Subgroup, SubgroupFindings
from auxtrial._designs.view import (
    against_level,
    benefit_sides,
    error_seen,
    interval,
    level_in_words,
    only,
    probability,
    telling_digits,
)
from auxtrial._documents.blocks import Block, Figure, Heading, Table, Text
from auxtrial._documents.numbers import listed, number
from auxtrial._summaries.estimates import Effect

_PASSED_ON = "A rejected subgroup passes its weight on to the others, which raises their thresholds."
_FIXED = "A subgroup's threshold is its weight times the level."
_METHODS = {
    "decorrelated": "The weights grow with the part of each auxiliary effect that the primary effect does not "
    f"explain. {_PASSED_ON}",
    "augmented": f"The weights grow with each subgroup's auxiliary effect. {_FIXED}",
    "augmented-bootstrap": "The weights grow with each subgroup's auxiliary effect. A threshold is the weight "
    "times a level that a bootstrap of this trial recalibrates.",
    "bonferroni": f"The weights are equal. {_FIXED}",
    "holm": f"The weights start equal. {_PASSED_ON}",
    "auxiliary-only": f"The weights are equal. {_FIXED}",
    "logistic-wald": "The weights are equal. Each p is that of a logistic Wald test, not that of the Z shown.",
    "fab": "The weights are equal. Each p is that of Hoff's FAB test, not that of the Z shown.",
}


@dataclass(frozen=True)
class SubgroupView:
    found: SubgroupFindings

    @property
    def subtitle(self) -> str:
        return f"Analysis by subgroup, method {self.found.rule.method}"

    def conclusion(self) -> list[Block]:
        found = self.found
        names, total = [f"“{name}”" for name in found.rejected], len(found.subgroups)
        where = f"is shown in {len(names)} of {total} subgroups: {listed(names)}" if names else ""
        claim = (
            found.study.primary.claim.capitalize() if found.rule.method != "auxiliary-only" else "A benefit"
        )
        harm = f" Harm is shown in {listed([f'“{name}”' for name in found.harmed])}." if found.harmed else ""
        level = level_in_words(found.rule.nominal_alpha, found.study.trial)
        return [
            Text(f"{claim} on “{found.tested}” {where or 'is not shown in any subgroup'}.{harm}", "lead"),
            Text(
                f"{claim} is shown where p is at most its threshold or, equally, where the adjusted p is at "
                f"most {level}. {_METHODS[found.rule.method]}"
            ),
        ]

    def evidence(self, full: bool) -> list[Block]:
        found = self.found
        tests = Table(
            "tests",
            f"One-sided tests of “{found.tested}”.",
            [
                "Subgroup",
                found.study.primary.claim.removeprefix("a ").capitalize(),
                "Z",
                "p",
                "Weight",
                "Threshold",
                "Adjusted p",
            ],
            [self._test(one) for one in found.subgroups],
            labels=2,
        )
        return [
            *only(full, Heading("Tests")),
            tests,
            *([Text(error_seen(found.worst))] if found.worst else []),
            *only(full, Heading("Treatment effects")),
            self._effects("primary"),
            self._effects("auxiliary"),
            Text(
                "The intervals ignore the number of subgroups, so they need not agree with the tests.", "note"
            ),
            *only(full, *self.figures()),
        ]

    def _test(self, one: Subgroup) -> list[str]:
        if not one.testable:
            return [one.name, "empty arm", "–", "–", number(one.weight), "–", "–"]
        digits = telling_digits(one.p, one.threshold, 4)
        return [
            one.name,
            "shown" if one.rejected else "harm" if one.harm else "not shown",
            number(one.z),
            probability(one.p, digits),
            number(one.weight),
            probability(one.threshold, digits),
            against_level(one.adjusted_p, self.found.rule.nominal_alpha),
        ]

    def _effects(self, role: str) -> Table:
        found, outcome = self.found, self.found.study.roles[role]
        rows = [
            [one.name, *arms, number(effect.estimate), interval(effect.lower, effect.upper)]
            for one, arms, effect in zip(
                found.subgroups, found.seen.arms[role], found.seen.effects[role], strict=True
            )
        ]
        header = ["Subgroup", "Control", "Experimental", outcome.measure.capitalize(), "95% interval"]
        return Table(
            f"{role}-effects",
            f"{outcome.name}: {outcome.summary}. An effect {outcome.sides}.",
            header,
            rows,
        )

    def figures(self) -> list[Figure]:
        found, study = self.found, self.found.study
        on_primary = found.rule.method != "auxiliary-only"

        def row(one: Subgroup, effect: Effect, tested: bool) -> Row:
            return Row(one.name, "", effect.estimate, effect.lower, effect.upper, tested and one.rejected)

        panels = [
            (study.primary, [row(one, one.primary, on_primary) for one in found.subgroups]),
            (study.auxiliary, [row(one, one.auxiliary, not on_primary) for one in found.subgroups]),
        ]
        caption = (
            f"Unadjusted 95% intervals. {benefit_sides(study)} A filled square marks a benefit that is shown."
        )
        draw = partial(forest, panels)
        return [Figure("effects", caption, draw, min(1.1 + 0.35 * len(found.subgroups), 8.5))]
