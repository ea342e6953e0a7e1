"""A design whose arms or subgroups stop one by one, in words."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from auxtrial._designs.family.metrics import about
from auxtrial._designs.family.voice import FamilyVoice, intersection_name
from auxtrial._designs.look_keys import allowed
from auxtrial._designs.parallel.keys import tests_early
from auxtrial._designs.timing import looks_in_words
from auxtrial._documents.blocks import Table
from auxtrial._documents.numbers import listed, with_error
from auxtrial._search.characteristics import Characteristics


class ParallelVoice(FamilyVoice):
    kept = "Not dropped"

    @property
    def trial(self) -> str:
        looks = len(self._study.planned)
        return (
            f"Up to {self._study.trial.patients:,} patients, with {self._hypotheses} and {looks} "
            f"look{'s' * (looks > 1)}, {self._study.trial.alpha_in_words}"
        )

    def _procedure(self) -> str:
        if self._study.rule.intersection != "bonferroni":
            return f"a closed test with {intersection_name(self._study)}"
        return "Holm's procedure" + " over group-sequential bounds" * tests_early(self._study)

    def rule(self) -> str:
        study = self._study
        when = (
            "at each look"
            if tests_early(study) and all(allowed(study, "efficacy"))
            else "at the looks that allow it"
            if tests_early(study)
            else "at the end"
        )
        looks = [f"Look at {looks_in_words(study)}."] * (len(study.planned) > 1)
        test = (
            f"Test “{study.primary.name}” for each {self._family.word} {when}, by {self._procedure()} at a "
            f"one-sided level of {self._choice.nominal_alpha:g}."
        )
        return " ".join([*looks, *self._limits(), test])

    def _steps(self) -> list[str]:
        study = self._study
        word = self._family.word
        level = self._choice.nominal_alpha
        rule = self._study.rule
        several = len(study.planned) > 1
        family = f"“{rule.spending}”" + (
            f" with the parameter {rule.spending_parameter:g}" if rule.spending_parameter is not None else ""
        )
        holm = (
            f"While m hypotheses are not rejected, each has the one-sided level {level:g}/m, which the spending "
            f"function {family} spreads over its own information. One is rejected, and stops, once its Z at this "
            "or an earlier look reaches its bound at that level. The others are then tested again."
        )
        closing = (
            "The others then share the accrual, and each keeps its planned size."
            if self._family.control
            else "The others enrol as before."
        )
        limited = (
            []
            if all(self._kind.may_drop) or not self._judge.drops
            else [
                "Futility is judged at look "
                f"{listed([str(n) for n, own in enumerate(self._kind.may_drop, 1) if own])} alone."
            ]
        )
        steps = [
            f"The {'looks are' if several else 'analysis is'} at {looks_in_words(study)}."
            + f" A count over all {word}s is of those still open, and shrinks with their planned share of the patients."
            * several,
            f"For each {word}, the null hypothesis of {study.primary.hypothesis} is tested by "
            f"{self._problem.pair.test_name}.",
            holm
            if tests_early(study)
            else f"Efficacy is tested once, at the end, by {self._procedure()} at the one-sided level {level:g}.",
            *self._limits(),
            *limited,
            "What is dropped enrols no more, is never rejected, and still counts among the hypotheses. "
            f"{closing} Futility does not bind." * several,
            "Harm is tested in the same way, on the opposite Z." * (study.trial.sides == 2),
        ]
        return list(filter(None, steps))

    def details(self, scenarios: Mapping[str, Characteristics]) -> Sequence[Table]:
        family, looks, rows = self._family, range(1, len(self._study.planned) + 1), []
        for scenario, found in scenarios.items() if len(looks) > 1 else ():
            values = next(iter(found.values.values()))
            for index, (name, look) in enumerate(itertools.product(family.names, looks)):
                cells = (
                    values.get(about(family, metric, name, look)) for metric in ("reject", "stop_futility")
                )
                rows.append(
                    [
                        "" if index else scenario,
                        name * (look == 1),
                        str(look),
                        *(with_error(own) if own else "–" for own in cells),
                    ]
                )
        header = ["Scenario", family.word.capitalize(), "Look", "Efficacy", "Futility"]
        return [
            *super().details(scenarios),
            *[Table("stops-by-look", "The rule's chance of each stop at each look.", header, rows, labels=3)]
            * bool(rows),
        ]

    def analysis_plan(self) -> str:
        return (
            f"Up to {self._study.trial.patients:,} patients will be randomized {self._randomized()}. "
            f"{' '.join(self._steps())}"
        )

    def limitations(self) -> Sequence[str]:
        moved = (
            "A stop moves the dates of the later looks. Error control leaves that out, and the scenarios' error "
            "rates include it."
        )
        return [*[moved] * (len(self._study.planned) > 1), *super().limitations()]
