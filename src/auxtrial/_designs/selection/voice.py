"""A design with a choice between two stages, in words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from scipy import special

from auxtrial._designs.family.judge import Judge
from auxtrial._designs.family.voice import FamilyVoice, intersection_name, quoted_list
from auxtrial._designs.selection.rule import PROMISING
from auxtrial._designs.timing import Moment
from auxtrial._documents.numbers import listed
from auxtrial._models.study import Study

SHARED_VARIANCE = "In the ranking, the arms' Z of a continuous outcome share one estimate of its variance."


def shares_variance(study: Study, judge: Judge) -> bool:
    used = zip(study.outcomes.pair, (1 - judge.weight, judge.weight), strict=True)
    return (
        bool(study.arms)
        and len(study.parts) > 1
        and not judge.beliefs
        and any(own.normal and weight for own, weight in used)
    )


class SelectionVoice(FamilyVoice):
    @property
    def trial(self) -> str:
        study, stages = self._study, self._study.stages
        most = f", or up to {stages.patients[0] + stages.most:,}" * (len(stages.growth) > 1)
        return (
            f"{study.trial.patients:,} patients{most}, with {self._hypotheses} and a choice after "
            f"{stages.patients[0]:,}, {study.trial.alpha_in_words}"
        )

    def _ranking(self) -> str:
        study = self._study
        weight = self._judge.weight
        keep = self._study.stages.keep
        word = self._family.word
        if keep >= len(self._family.names):
            return (
                "Otherwise stage 2 follows."
                if keep == 1 and self._judge.drops
                else "All others go on." * self._judge.drops
            )
        by = f"{1 - weight:g} × the Z for “{study.primary.name}” + {weight:g} × the Z for “{study.auxiliary.name}”"
        if weight in (0, 1):
            by = f"Z for “{(study.auxiliary if weight else study.primary).name}”"
        by = (
            "posterior mean of the primary benefit"
            if self._judge.beliefs
            else f"{'score, ' * (0 < weight < 1)}{by}{',' * (0 < weight < 1)}"
        )
        return (
            f"{'Of the others, the' if self._limits() else 'The'} {word if keep == 1 else f'{keep} {word}s'} with "
            f"the highest {by} go{'es' * (keep == 1)} on."
        )

    def _growth(self) -> str:
        stages = self._study.stages
        if len(stages.growth) == 1:
            return ""
        sizes = listed(
            [f"{stages.second(self._family, stages.keep, step)[0]:,}" for step in range(len(stages.growth))]
        )
        return (
            f"Stage 2 has the least of {sizes} patients that gives a conditional power of "
            f"{self._study.rule.conditional_power:g}, or else the "
            f"largest. If even that gives less than {PROMISING:g}, it keeps its planned size."
        )

    def _populations(self) -> str:
        if self._family.word != "population":
            return ""
        family = self._family
        held = (
            f"“{name}” holds {quoted_list([family.groups[k] for k in own])} ({family.portion(own):.0%} of patients)"
            for name, own in zip(family.names, family.members, strict=True)
        )
        return f"The population {'; '.join(held)}."

    def rule(self) -> str:
        study, several = self._study, len(self._family.names) > 1
        test = (
            f"a closed combination test with {intersection_name(study)}" if several else "a combination test"
        )
        parts = [
            self._populations(),
            f"Decide after {study.stages.patients[0]:,} patients.",
            *self._limits(),
            self._ranking(),
            self._growth(),
        ]
        last = (
            f"At the end, test “{study.primary.name}” in both stages' patients by {test}, at a one-sided level of "
            f"{self._choice.nominal_alpha:g}."
        )
        return " ".join([*filter(None, parts), last])

    def _steps(self) -> list[str]:
        study, family, stages, own = self._study, self._family, self._study.stages, self._study.selection
        assert own and own.information
        awaited = (
            f"“{outcome.name}” has {count:,} {outcome.information_name if outcome.timed else 'results'}"
            for outcome, count in zip(study.outcomes.pair, stages.known, strict=True)
            if count
        )
        waits = listed(list(awaited))
        second = f"{stages.patients[1]:,} patients from the subgroups of the populations that go on"
        if family.control:
            second = (
                f"{stages.patients[1]:,} patients"
                + ", in the control arm and what goes on"
                + f", if {stages.keep} arms do; each arm keeps its size if fewer do" * (stages.keep > 1)
            )
        ends = "Each stage's patients are analysed by themselves, once their primary outcomes are in."
        if stages.events:
            ends = (
                f"Stage 1's patients are analysed at {stages.events[0]:,} {study.primary.information_name} among "
                f"them in all arms, whatever is chosen. Stage 2's are analysed at {stages.events[1]:,} of their "
                f"own{', or in proportion if its size changes' * bool(family.control or self._growth())}."
            )
        roots = math.sqrt(own.information), math.sqrt(1 - own.information)
        test = (
            f"{roots[0]:.4f} × Φ⁻¹(1 − p₁) + {roots[1]:.4f} × Φ⁻¹(1 − p₂) reaches "
            f"{-special.ndtri(self._choice.nominal_alpha):.4f} (a nominal level of {self._choice.nominal_alpha:g})"
        )
        closed = (
            "Each set of hypotheses has the p-values p₁ and p₂ in the two stages, by "
            f"{intersection_name(study)}; stage 2 uses its members that went on. "
            f"A hypothesis that went on is rejected if {test} for every set that holds it."
        )
        steps = [
            self._populations(),
            "A population's test is stratified by subgroup." * (family.word == "population"),
            f"Stage 1 is the first {stages.patients[0]:,} patients. The choice is made when they have "
            f"enrolled{f' and {waits}' * bool(waits)}.",
            *self._limits(),
            self._ranking() + " Ties are broken at random." * (stages.keep < len(family.names)),
            SHARED_VARIANCE * shares_variance(study, self._judge),
            f"Stage 2 is {second}.",
            self._growth(),
            "Conditional power is that of the leading hypothesis by itself, with the score as the trend of "
            "its primary Z." * bool(self._growth()),
            f"{ends} In each, the null hypothesis of {study.primary.hypothesis} is tested by "
            f"{self._problem.pair.test_name}.",
            closed
            if len(family.names) > 1
            else f"With the stages' p-values p₁ and p₂, it is rejected if {test}.",
            "What is dropped is not followed further, and counts in stage 1 with a Z of −∞."
            * (not own.follow_dropped),
            "Futility does not bind." * self._judge.drops,
            "Harm is tested in the same way, on the opposite p-values." * (study.trial.sides == 2),
        ]
        return list(filter(None, steps))

    def moments(self) -> list[Moment]:
        also = "The rule decides what goes on to stage 2, and no benefit is tested."
        also += " If all are dropped, the trial stops." * self._judge.drops
        pair, waits = self._kind.pair, ""
        if events := self._study.stages.events:
            waits = (
                f"As planned, the test waits for {events[0]:,} {self._study.primary.information_name} among stage 1's "
                f"patients and {events[1]:,} among stage 2's."
            )
        return [Moment("the choice", pair.expected_choice, also), Moment("the end", pair.expected_end, waits)]

    def analysis_plan(self) -> str:
        return (
            f"In two stages, {self._study.trial.patients:,} patients will be randomized {self._randomized()}. "
            f"{' '.join(self._steps())} "
            "The committee may choose otherwise, and will record why; the test stays the same."
        )

    def limitations(self) -> Sequence[str]:
        return [
            "The test is valid for any choice only if no patient changes stage, and if stage 1's follow-up "
            "ends as planned.",
            "Simulated trials take the correlations of the hypotheses from the planned sizes, and a real one "
            "from its own.",
            *super().limitations(),
        ]
