"""Designs with a choice between two stages: their rules, and the sizes and timings that they may have."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from auxtrial import _limits
from auxtrial._arrays import Floats
from auxtrial._designs.family.planned import PlannedKind
from auxtrial._designs.family.planner import LARGEST, Shapes
from auxtrial._designs.selection.keys import ranks
from auxtrial._designs.selection.rule import SelectionRule
from auxtrial._models.contract import ExpectedLook
from auxtrial._models.pair import Pair
from auxtrial._search.choice import Boundary, Choice
from auxtrial._search.contest import Source
from auxtrial._statistics.closed import ClosedTest
from auxtrial._statistics.overlap import Overlap
from auxtrial._tables.family import Selection
from auxtrial._tables.fields import Keys

# Stage 1's share of the patients. A benchmark starts late, where the primary outcome has something to say.
_TIMINGS, _FIRST, _LATE = (0.08, 0.12, 0.17, 0.23, 0.3, 0.38, 0.47, 0.57, 0.68, 0.8, 0.92), 5, 7


class SelectionKind(PlannedKind):
    @property
    def may_drop(self) -> tuple[bool, ...]:
        return (True,)

    @property
    def _own(self) -> Selection:
        assert self.study.selection
        return self.study.selection

    @cached_property
    def _test(self) -> ClosedTest:
        return ClosedTest(
            str(self.study.rule.intersection), Overlap.of(self.family), self._own.information or 0.0
        )

    def rule(self, choice: Choice) -> SelectionRule:
        study, stages = self.study, self.study.stages
        target = study.rule.conditional_power if len(stages.growth) > 1 else None
        return SelectionRule(
            self.judge(choice),
            self._test,
            stages,
            choice.nominal_alpha,
            self._own.follow_dropped,
            target,
            study.trial.sides == 2,
        )

    def borrows(self, choice: Choice) -> bool:
        judge = self.judge(choice)
        return judge.rescues or (ranks(self.study) and bool(judge.weight or judge.beliefs))

    def floor(self, choice: Choice) -> Choice | None:
        """With several hypotheses, the auxiliary outcome can always put the wrong one forward."""
        if not self.borrows(choice):
            return choice
        plain = replace(choice, rescue_z=math.inf)
        return plain if len(self.family.names) == 1 and not self.borrows(plain) else None

    def first_look(self) -> ExpectedLook:
        return self.pair.expected_choice

    def boundaries(self, pair: Pair, choice: Choice) -> list[Boundary]:
        family, critical = self.family, -float(special.ndtri(choice.nominal_alpha))
        found = list(self.limits(choice, 0, self.first_look(), {}))
        for k, name in enumerate([""] if family.control else family.names):
            for stop, z, counts in self._at_the_end(k, critical):
                effect = self.pair.effect_at(0, z, float(counts.sum()), name)
                found.append(Boundary(2, name or None, stop, "primary", z, effect))
        return found

    def _at_the_end(self, k: int, critical: float) -> Iterator[tuple[str, float, Floats]]:
        """Hypothesis `k`'s limits, each with the stages' counts. A population that goes on alone has all of stage 2."""
        study, family, keep = self.study, self.family, self._own.keep
        known = np.multiply(self.pair.stage_yields, study.most_known / study.trial.patients)
        planned = study.stages.counts(family)[:, k] * known
        alone = planned if family.control else planned / [1, family.portions[k]]
        cases = {"efficacy, typically" if len(family.names) > 1 else "efficacy": (keep, alone)}
        if keep > 1 and not family.control:
            shared = planned / [1, family.portion(set().union(*family.members))]
            cases = {"efficacy, with others": (keep, shared), "efficacy, alone": (1, alone)}
        for stop, (kept, counts) in cases.items():
            yield stop, self._test.typical_bound(critical, kept, counts), counts
        if len(family.names) > 1:
            yield "efficacy, at the least", critical, alone * [1, study.stages.growth[-1]]

    def cautions(self, pair: Pair, choice: Choice) -> Iterator[str]:
        look, judge, goal = self.first_look(), self.judge(choice), self.study.goal
        if (
            ranks(self.study)
            and look.primary < 1
            and (look.auxiliary < 1 or not (judge.weight or judge.beliefs))
        ):
            yield (
                "No outcome that the rule ranks by is known at the choice, so it chooses at random. Choose "
                "later, or give the auxiliary outcome some weight."
            )
        for stage, share in enumerate(self.pair.stage_yields, 1):
            if share < 0.97:
                yield (
                    f"In scenario “{self.pair.planning_scenario.name}” stage {stage} can expect only about "
                    f"{share:.0%} of "
                    "its selection.events. It then ends short, with less power. Lower that count, or add patients."
                )
        if goal and goal.guaranteed_power and not self.floor(choice):
            yield (
                "A choice on the auxiliary outcome can always be misled further, so goal.guaranteed_power holds "
                "only in the report's scenario with a harmed auxiliary outcome, and not for every effect on it."
            )

    def described(self, choice: Choice) -> Keys:
        target = self.rule(choice).target
        return (
            super().described(choice)
            | {"information": self._own.information}
            | ({"conditional_power": target} if target else {})
        )

    def timing_in_words(self) -> str:
        known = self.first_look().primary
        having = (
            f", when about {known:.0f} {self.study.primary.information_name} are in" if known >= 0 else ""
        )
        return f"the choice after {self._own.patients:,}{having}"

    def shapes(self, source: Source, benchmark: bool) -> Shapes:
        study, own, written, family = self.study, self._own, source.written, self.family
        timed = benchmark or "patients" not in written["selection"]
        sized = benchmark or "patients" not in written["trial"]
        # Whole blocks, where the allocation has any.
        units = [
            round(size) if abs(size - round(size)) < 1e-9 else 1
            for size in (
                1 + study.trial.allocation * (count if family.control else 1)
                for count in (len(family.names), own.keep)
            )
        ]
        least = 2 * (len(study.parts) + 1) + units[0], 2 * (own.keep + 1) + units[1]

        def keys(size: int, timing: float) -> Keys:
            first = (
                units[0] * (min(max(round(timing * size), least[0]), size - least[1]) // units[0])
                if timed
                else own.patients
            )
            second = units[1] * math.ceil((size - first) / units[1]) if sized else size - first
            second = second if benchmark else min(second, (own.max_patients or _limits.PATIENTS) - first)
            found: Keys = {"trial.patients": first + second, "selection.patients": first}
            if own.events and (benchmark or "events" not in written["selection"]):
                found["selection.events"] = [
                    max(round(events * now / then), 1)
                    for events, now, then in zip(
                        own.events, (first, second), study.stages.patients, strict=True
                    )
                ]
            return found | (self._of_benchmark(first, second) if benchmark else {})

        sizes = (
            sum(least) if timed else own.patients + least[1],
            LARGEST if benchmark else own.max_patients or LARGEST,
        )
        return Shapes(
            keys,
            _TIMINGS if timed else (0.0,),
            (_LATE if benchmark else _FIRST) * timed,
            sizes if sized else (study.trial.patients,) * 2,
        )

    def _of_benchmark(self, first: int, second: int) -> Keys:
        """As many are still waiting for their primary outcome as in the study. If it says that all are, the
        benchmark waits.
        """
        own, known = self._own, None
        if own.primary:
            known = max(
                round(own.primary * first / own.patients)
                if self.study.primary.timed
                else first - own.patients + own.primary,
                0,
            )
        elif own.primary == 0 and not self.study.primary.timed:
            known = first
        most = own.max_patients and first + round(second * self.study.stages.growth[-1])
        return {
            "selection.primary": known,
            "selection.auxiliary": None,
            "selection.information": None,
            "selection.max_patients": most,
        }
