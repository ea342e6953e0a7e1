"""A subgroup design in words and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from auxtrial._designs.grid_table import grid_table
from auxtrial._designs.subgroups.keys import WEIGHTED_METHODS
from auxtrial._designs.subgroups.kind import SubgroupKind
from auxtrial._designs.timing import Moment, looks_in_words
from auxtrial._designs.voice import HARM_SIDE, in_strata
from auxtrial._documents.blocks import Block, Bullets, Table
from auxtrial._documents.numbers import listed, number, p_value
from auxtrial._models.contract import UNDATED
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import Metric
from auxtrial._search.locked import Locked
from auxtrial._summaries.subgroups import SubgroupSummaries
from auxtrial._summaries.trials import Trials
from auxtrial._tables.fields import as_list

_PROCEDURES = {
    "decorrelated": "weighted Holm procedure",
    "augmented": "weighted Bonferroni procedure",
    "augmented-bootstrap": "weighted Bonferroni procedure, with its level reset by a parametric bootstrap",
    "bonferroni": "Bonferroni procedure",
    "holm": "Holm procedure",
    "auxiliary-only": "Bonferroni procedure applied to the auxiliary outcome in its place",
    "logistic-wald": "Bonferroni procedure on logistic Wald tests",
    "fab": "Bonferroni procedure on Hoff's FAB p-values, which borrow from the auxiliary outcome",
}
_AT_ONCE, _EXAMPLES = 5, 2


class SubgroupVoice:
    error_rate = "family-wise error rate"

    def __init__(self, locked: Locked) -> None:
        self._problem, self._study, self._choice = locked.problem, locked.problem.study, locked.rule
        self._names, self._kind = self._study.subgroup_names, SubgroupKind(self._study)
        self._weighted = self._choice.method in WEIGHTED_METHODS

    @property
    def trial(self) -> str:
        trial, count = self._study.trial, len(self._names)
        return f"{trial.patients} patients in {count} subgroup{'s' * (count > 1)}, {trial.alpha_in_words}"

    @property
    def decisions(self) -> tuple[str, tuple[str, str, str]]:
        return f"in subgroup “{self._names[0]}”", ("", "Not rejected", "Rejected")

    @property
    def _beta(self) -> str:
        beta = self._choice.beta
        if isinstance(beta, tuple):
            return "β = " + listed(
                [f"{value:g} for {name}" for value, name in zip(beta, self._names, strict=True)]
            )
        return f"β = {beta or 0:g}"

    def rule(self) -> str:
        margin = (
            f" for non-inferiority, with a margin of {self._study.primary.margin:g},"
            if self._study.primary.margin
            else ""
        )
        text = (
            f"Test “{self._study.primary.name}”{margin} in each subgroup at an overall one-sided level of "
            f"{self._choice.nominal_alpha:g}, by the {_PROCEDURES[self._choice.method]}."
        )
        if self._weighted and self._kind.borrows(self._choice):
            text += (
                f" A subgroup gets more of that level the better its result on “{self._study.auxiliary.name}” "
                f"({self._beta})."
            )
        return text + (
            " With β = 0 the weights are equal." if self._weighted and not np.any(self._choice.beta) else ""
        )

    def moments(self) -> list[Moment]:
        return [Moment("the end", UNDATED)]

    def in_rpact(self) -> None:
        return None

    def utility(self) -> str:
        penalty = self._study.utility.false_positive_penalty
        return f"A trial scores 1 for each true positive subgroup and loses {penalty:g} for each false one."

    def _steps(self) -> list[str]:
        method, level = self._choice.method, f"{self._choice.nominal_alpha:g}"
        tests = {
            "logistic-wald": "the Wald test of the log odds ratio",
            "fab": "Hoff's FAB test of the log odds ratio, linked to the auxiliary outcome's",
        }
        role, study = int(method == "auxiliary-only"), self._study
        outcome = study.outcomes.pair[role]
        test = (
            outcome.test_name(study.statistics[1], bool(study.rule.stratified))
            if role
            else self._problem.pair.test_name
        )
        test = tests.get(method, test)
        steps = [f"In each subgroup, a one-sided p-value for “{outcome.name}” is computed by {test}."]
        if self._weighted:
            difference = study.auxiliary.evidence
            effect = f"S is {difference}."
            if self._choice.residual == "standardised":
                effect = (
                    f"S is {difference}, {self._problem.pair.standardisation}. This “standardised” residual keeps a "
                    "subgroup's luck on the test out of its weight."
                )
            elif method == "decorrelated":
                effect = (
                    f"S = A − Y × Cov(A, Y) / Var(Y), where A is {difference} and Y is that of the primary "
                    "outcome. This removes the part of A that is correlated with the test."
                )
            steps.append(
                f"Its weight is exp(β × S), scaled so that the weights sum to 1, with {self._beta}. {effect}"
            )
        else:
            steps.append("All subgroups have the same weight.")
        if method == "augmented-bootstrap":
            steps.append(
                f"The level α′ is the {level} quantile of the smallest ratio of p-value to weight, over a "
                "parametric bootstrap with no primary effect."
            )
            level = "α′"
        steps.append(
            f"A subgroup's null hypothesis is rejected if its p-value is at most its weight × {level}."
        )
        if method in ("decorrelated", "holm"):
            steps.append(
                "The weight of a rejected subgroup passes to the others in proportion to theirs, and they are "
                "tested again until none is rejected."
            )
        if harm := self._kind.harm_rule:
            steps.append(
                f"Harm is tested by Holm's procedure on the opposite one-sided p-values, at {harm.nominal_alpha:g}."
            )
        return steps

    def definition(self) -> Sequence[Block]:
        blocks: list[Block] = [Bullets(self._steps())]
        if self._choice.method in ("decorrelated", "augmented") and len(self._names) > 1:
            beta = np.array(self._kind.rule(self._choice).beta)
            leads, rows = (-0.2, -0.1, 0.0, 0.1, 0.2), []
            for name, own in zip(self._names, beta, strict=True):
                weights = (1 / (1 + (len(beta) - 1) * np.exp(min(-own * lead, 700))) for lead in leads)
                rows.append([name, *(number(self._choice.nominal_alpha * weight, 4) for weight in weights)])
            caption = "The first threshold for a subgroup's p-value, by its own S, when S is 0 in the others."
            blocks.append(
                Table("thresholds", caption, ["Subgroup", *(f"S = {lead:g}" for lead in leads)], rows)
            )
        return blocks

    def overview(self, scenarios: Mapping[str, Characteristics]) -> Table:
        caption = (
            "Power is the chance of rejecting in a subgroup with a benefit, averaged over those subgroups. FWER "
            "is the chance of any false rejection."
        )
        columns = {
            "Power": Metric("power"),
            "FWER": Metric("fwer"),
            "Any rejection": Metric("reject"),
            "Any harm": Metric("stop_harm"),
        }
        return grid_table("operating-characteristics", caption, scenarios, columns)

    def details(self, scenarios: Mapping[str, Characteristics]) -> Sequence[Table]:
        parts = [self._names[start : start + _AT_ONCE] for start in range(0, len(self._names), _AT_ONCE)]
        return [
            grid_table(
                f"rejection-by-subgroup{f'-{index}' * (index > 1)}",
                "The chance of rejecting in each subgroup.",
                scenarios,
                {name: Metric("reject", name) for name in names},
            )
            for index, names in enumerate(parts, 1)
        ]

    def examples(self, batches: Mapping[str, Trials[SubgroupSummaries]]) -> Table:
        kind, rows = self._kind, []
        rule, holm = kind.rule(self._choice), kind.rule(kind.comparator(kind.reference, self._choice))
        for scenario, batch in batches.items():
            seen = batch.summaries
            p, adjusted, ours, theirs = rule.p_values(seen), rule.adjusted_p(seen), rule(seen), holm(seen)
            differing = np.flatnonzero((ours != theirs).any(axis=0)[1:]) + 1
            for trial in [0, *differing[: _EXAMPLES - 1]]:
                for k, name in enumerate(self._names[:6]):
                    effects = (
                        part[k, trial] for part in (seen.differences.primary, seen.differences.auxiliary)
                    )
                    rows.append(
                        [
                            "" if k else scenario,
                            name,
                            *(number(effect, 2, sign=True) for effect in effects),
                            p_value(p[k, trial]),
                            p_value(adjusted[k, trial]),
                            *("rejects" if one[k, trial] else "no" for one in (ours, theirs)),
                        ]
                    )
        caption = (
            "The first simulated trial of a scenario, then the first in which the rule and Holm's differ, if one "
            "came soon. Effects are on the scale of the weights, and a positive one is a benefit."
            + " Six subgroups are shown."
            * (len(self._names) > 6)
        )
        header = [
            "Scenario",
            "Subgroup",
            "Primary effect",
            "Auxiliary effect",
            "p",
            "Adjusted p",
            "Rule",
            "Holm",
        ]
        return Table("example-trials", caption, header, rows, labels=2)

    def _timing(self) -> str:
        study = self._study
        if not study.primary.timed:
            return ""
        if not study.looks:
            return " Every patient will be followed until the primary event or loss."
        latest = study.looks.latest_months and as_list(study.looks.latest_months)[-1]
        month = f", or at month {latest:g} if that comes first" if latest else ""
        return (
            " The analysis will be held at "
            f"{looks_in_words(study)}{' in all' * study.timing[-1].counts_primary}{month}."
        )

    def analysis_plan(self) -> str:
        trial, names = self._study.trial, listed([f"“{name}”" for name in self._names])
        return (
            f"{trial.patients} patients will be randomized {trial.allocation:g}:1 to the experimental and the "
            f"control arm{in_strata(self._study)}. The null hypothesis of {self._study.primary.hypothesis} will be "
            f"tested in each of the prespecified subgroups {names}, by the {_PROCEDURES[self._choice.method]}. "
            f"{' '.join(self._steps())}{self._timing()} Each outcome is analysed in the patients for whom it is "
            "known. A subgroup with an empty arm is not rejected."
        )

    def limitations(self) -> Sequence[str]:
        return [
            "Weights move the level between subgroups and create none. A subgroup whose auxiliary result is poor "
            "needs stronger primary evidence than under Holm's procedure.",
            "The tests rest on normal approximations, which are rough in small subgroups and for rare outcomes.",
            "Subgroup sizes are simulated as random at the stated prevalences.",
            *[HARM_SIDE] * (self._study.trial.sides == 2),
        ]
