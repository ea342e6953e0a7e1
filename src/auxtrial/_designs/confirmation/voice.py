"""A design that recommends subgroups for a later trial, in words."""

from __future__ import annotations

from collections.abc import Sequence

from auxtrial._designs.family.voice import FamilyVoice
from auxtrial._documents.numbers import parameter


class ConfirmationVoice(FamilyVoice):
    error_rate = "later trial's false positive rate"
    kept = "Recommended"

    @property
    def trial(self) -> str:
        first, later = self._study.stages.patients
        return (
            f"{first:,} patients in {self._hypotheses}, before a later trial of {later:,} at "
            f"{self._study.trial.alpha_in_words}"
        )

    def rule(self) -> str:
        study, choice = self._study, self._choice
        data = f"“{study.primary.name}”" + f" and “{study.auxiliary.name}”" * (choice.method == "augmented")
        return (
            f"From {data}, predict a later trial of {study.stages.patients[1]:,} patients in each set of "
            "subgroups. Among the sets whose chance of success is above "
            f"{parameter(choice.futility_threshold)}, recommend the one that is expected to help the largest "
            f"share of all patients, if that share is above {study.utility.launch_cost:g}."
        )

    def _steps(self) -> list[str]:
        study, events = self._study, self._study.stages.events
        ends = (
            f"at {events[0]:,} {study.primary.information_name}, and the later one at {events[1]:,}"
            if events
            else "once its primary outcomes are in"
        )
        return [
            f"This trial is analysed {ends}. It tests nothing.",
            "Each subgroup's estimates update the prior, by themselves, to a posterior of its primary effect.",
            "The later trial enrols from the recommended subgroups alone. It tests the null hypothesis of "
            f"{study.primary.hypothesis} in all of its patients by {self._problem.pair.test_name}, stratified by "
            f"subgroup, at the one-sided level {self._choice.nominal_alpha:g}.",
            "A set helps the patients of those of its subgroups that truly benefit, if the later trial succeeds.",
            self.rule(),
        ]

    def _overview(self) -> tuple[str, dict[str, str]]:
        columns = {
            "Launch": "launch",
            "Failure": "failure",
            "Success": "reject",
            "Power": "power",
            "Patients": "expected_enrolled",
        }
        caption = (
            "The chances that the later trial is launched, that it is launched and fails, and that it succeeds. "
            "Power is that of a success with a true benefit. Patients are those of both trials."
        )
        return caption, columns

    def analysis_plan(self) -> str:
        return (
            f"{self._study.trial.patients:,} patients will be randomized {self._randomized()}. "
            f"{' '.join(self._steps())}"
        )

    def limitations(self) -> Sequence[str]:
        return [
            "A recommendation is no evidence of a benefit. The later trial is taken to have the same "
            "patients, effects and allocation as this one.",
            *super().limitations(),
        ]
