"""What the reports of the designs with several hypotheses say alike."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from auxtrial._designs.family.kind import FamilyKind
from auxtrial._designs.family.metrics import about
from auxtrial._designs.grid_table import grid_table
from auxtrial._designs.timing import Moment, moments_of
from auxtrial._designs.voice import HARM_SIDE, in_strata
from auxtrial._documents.blocks import Block, Bullets, Table
from auxtrial._documents.numbers import listed, number, parameter, with_error
from auxtrial._models.study import Study
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import Metric
from auxtrial._search.locked import Locked
from auxtrial._summaries.trials import Trials

INTERSECTIONS = {"dunnett": "Dunnett's test", "simes": "Simes's test", "bonferroni": "Bonferroni's test"}
_EXAMPLES = 2


def quoted_list(names: Iterable[str]) -> str:
    return listed([f"“{name}”" for name in names])


def intersection_name(study: Study) -> str:
    name = str(study.rule.intersection)
    return "Spiessens and Debois's test" if name == "dunnett" and study.subgroups else INTERSECTIONS[name]


class FamilyVoice(ABC):
    error_rate = "family-wise error rate"
    # The word for a hypothesis that is never dropped.
    kept = "Goes on"

    def __init__(self, locked: Locked) -> None:
        assert isinstance(locked.problem.kind, FamilyKind)
        self._problem = locked.problem
        self._study = locked.problem.study
        self._choice = locked.rule
        self._kind = locked.problem.kind
        self._family, self._judge = self._kind.family, self._kind.judge(locked.rule)

    @property
    def _hypotheses(self) -> str:
        count = len(self._family.names)
        return f"{count} {'experimental ' * bool(self._family.control)}{self._family.word}{'s' * (count > 1)}"

    @property
    def decisions(self) -> tuple[str, tuple[str, str, str]]:
        futility = self._judge.drops and self._study.selection
        names = ("Dropped for futility", "May go on") if futility else ("Dropped", self.kept)
        return f"at first for “{self._family.names[0]}”", (*names, "")

    def _limits(self) -> list[str]:
        """When a hypothesis is dropped, in sentences."""
        choice = self._choice
        study = self._study
        one = f"{'An' if self._family.control else 'A'} {self._family.word}"
        parts = [
            f"its Z for “{own.name}” is below {parameter(limit)}"
            for own, limit, used in zip(
                study.outcomes.pair,
                (choice.futility_z, choice.rescue_z),
                (self._judge.futility_z, self._judge.rescue_z),
                strict=True,
            )
            if any(map(math.isfinite, used))
        ]
        if choice.futility_threshold:
            parts = [
                f"its posterior chance of a primary benefit is at most {parameter(choice.futility_threshold)}"
            ]
        lists = any(
            isinstance(own, tuple) for own in (choice.futility_z, choice.rescue_z, choice.futility_threshold)
        )
        sentences = [
            f"{one} is dropped for futility if {' and '.join(parts) or 'it is looked at'}{', look by look' * lists}."
        ] * self._judge.drops
        if study.rule.harm_z is not None:
            sentences.append(
                f"{one} is dropped for harm if its primary Z is below {parameter(study.rule.harm_z)}."
            )
        return sentences

    @abstractmethod
    def _steps(self) -> list[str]:
        """The rule in full."""

    def definition(self) -> Sequence[Block]:
        return [Bullets(self._steps())]

    def moments(self) -> list[Moment]:
        return moments_of(self._kind.pair)

    def in_rpact(self) -> None:
        return None

    def utility(self) -> str:
        own = self._study.utility
        gain = (
            "1 for each arm with a true rejection"
            if self._family.control
            else "the share of all patients who benefit and are covered by a rejection"
        )
        costs = {
            "false rejection": own.false_positive_penalty,
            "patient": own.patient_cost,
            "month": own.month_cost,
            "later trial": own.launch_cost,
        }
        lost = listed([f"{cost:g} for each {what}" for what, cost in costs.items() if cost])
        return f"A trial scores {gain}{f', and loses {lost}' * bool(lost)}."

    def _overview(self) -> tuple[str, dict[str, str]]:
        """Its caption, and the metric under each title."""
        columns = {
            "Power": "power",
            "FWER": "fwer",
            "All dropped": "stop_futility",
            "Any harm": "stop_harm",
            "Enlarged": "enlarge",
            "Patients": "expected_enrolled",
            "Months": "expected_months",
        }
        caption = (
            "Power is the chance of any true rejection, and FWER that of any false one. Patients and months are "
            "averages."
        )
        return caption, columns

    def overview(self, scenarios: Mapping[str, Characteristics]) -> Table:
        caption, columns = self._overview()
        return grid_table(
            "operating-characteristics",
            caption,
            scenarios,
            {title: Metric(name) for title, name in columns.items()},
        )

    def details(self, scenarios: Mapping[str, Characteristics]) -> Sequence[Table]:
        family, rows = self._family, []
        columns = {self.kept: "select", "Rejected": "reject"} | (
            {"Harm": "stop_harm"} if self._kind.metrics.harm else {}
        )
        for scenario, found in scenarios.items():
            for index, (method, name) in enumerate(itertools.product(found.values, family.names)):
                cells = (
                    with_error(found.values[method][about(family, metric, name)])
                    for metric in columns.values()
                )
                rows.append(["" if index else scenario, method * (name == family.names[0]), name, *cells])
        caption = f"The chance of each {family.word}'s fate. Monte Carlo standard errors are in brackets."
        return [
            Table(
                "by-hypothesis",
                caption,
                ["Scenario", "Method", family.word.capitalize(), *columns],
                rows,
                labels=3,
            )
        ]

    def examples(self, batches: Mapping[str, Trials]) -> Table:
        rule, rows = self._kind.rule(self._choice), []
        for scenario, batch in batches.items():
            seen, done = batch.summaries.first, rule(batch.summaries)
            for trial, (k, name) in itertools.product(
                range(min(_EXAMPLES, len(done.enrolled))), enumerate(self._family.names)
            ):
                end = (
                    "rejected"
                    if done.rejected[k, trial]
                    else "not rejected"
                    if done.kept[k, trial]
                    else "dropped"
                )
                rows.append(
                    [
                        "" if k else scenario,
                        name,
                        number(seen.z[k, trial], 2),
                        number(seen.auxiliary_z[k, trial], 2),
                        end,
                    ]
                )
        caption = (
            "The first simulated trials of some scenarios, with each Z at the first decision. A positive Z is "
            "good."
        )
        return Table(
            "example-trials",
            caption,
            ["Scenario", self._family.word.capitalize(), "Primary Z", "Auxiliary Z", "In the end"],
            rows,
            labels=2,
        )

    def _randomized(self) -> str:
        study, family = self._study, self._family
        if family.control and study.arms:
            return (
                f"to a control arm and the experimental arms {quoted_list(family.names)}, each "
                f"{study.trial.allocation:g}:1 to the control{in_strata(study)}"
            )
        subgroups = f" in each of the subgroups {quoted_list(family.groups)}" * (not family.control)
        return f"{study.trial.allocation:g}:1 to the experimental and the control arm{subgroups}{in_strata(study)}"

    def limitations(self) -> Sequence[str]:
        prior = "The posterior treats each estimate as normal, and each arm or subgroup by itself."
        return [
            "The tests rest on normal approximations, which are rough for small groups and for rare outcomes.",
            *[prior] * bool(self._judge.beliefs or self._study.confirmation),
            *[HARM_SIDE] * (self._study.trial.sides == 2),
        ]
