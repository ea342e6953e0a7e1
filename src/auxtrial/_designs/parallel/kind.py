"""Designs whose arms or subgroups stop one by one: their rules, and the sizes and looks that they may have."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from auxtrial._designs.draft import EVENT_SHARE, look_tables, table_of, unplaced
from auxtrial._designs.family.metrics import about
from auxtrial._designs.family.planned import PlannedKind
from auxtrial._designs.family.planner import LARGEST, Shapes
from auxtrial._designs.look_keys import CUSTOMARY_SPENDING, allowed, spending_of
from auxtrial._designs.parallel.rule import ParallelRule
from auxtrial._designs.timing import looks_in_words, timing_warnings
from auxtrial._models.contract import ExpectedLook
from auxtrial._models.pair import Pair
from auxtrial._models.study import as_mapping
from auxtrial._search.choice import Boundary, Choice, Metric
from auxtrial._search.contest import Source
from auxtrial._statistics.closed import ClosedTest, z_of_p
from auxtrial._statistics.overlap import Overlap
from auxtrial._statistics.spending import Spending
from auxtrial._tables.accrual import enrolment_curve
from auxtrial._tables.fields import Keys

# The first look's share of the trial's expected length. Later ones divide the rest evenly.
_TIMINGS, _FIRST = (0.12, 0.18, 0.25, 0.32, 0.4, 0.48, 0.56, 0.65, 0.75, 0.85), 4


@dataclass(frozen=True)
class ParallelKind(PlannedKind):
    reference: str = "no-futility"
    yardsticks: tuple[str, ...] = ("no-futility",)

    @property
    def may_drop(self) -> tuple[bool, ...]:
        return allowed(self.study, "futility")

    @property
    def focus(self) -> Metric:
        return about(self.family, "reject", self.family.names[0])

    @cached_property
    def _tests(self) -> tuple[Spending, ClosedTest]:
        rule = self.study.rule
        return spending_of(self.study, rule.spending_parameter, self.study.planned), ClosedTest(
            str(rule.intersection), Overlap.of(self.family), 1.0
        )

    def rule(self, choice: Choice) -> ParallelRule:
        return ParallelRule(
            self.judge(choice), *self._tests, choice.nominal_alpha, self.study.trial.sides == 2
        )

    def sketch(self, choice: Choice) -> ParallelRule:
        return replace(self.rule(choice), sketch=True)

    def borrows(self, choice: Choice) -> bool:
        return self.judge(choice).rescues

    def floor(self, choice: Choice) -> Choice | None:
        if not self.borrows(choice):
            return choice
        return None if choice.futility_threshold else replace(choice, rescue_z=math.inf)

    def first_look(self) -> ExpectedLook:
        return self.pair.expected_looks[0]

    def first_bounds(self, level: float, overlap: Overlap | None = None) -> list[float]:
        """Those that reject a hypothesis whatever the others show, at the planned `overlap` or the one seen."""
        spending, test = self._tests
        if test.test != "dunnett":
            return list(spending.bounds(level / len(self.family.names)).tolist())
        z = np.linspace(0, 7, 1401)
        return [math.inf] * len(self.may_drop) + [
            float(np.interp(-special.ndtri(level), z_of_p((overlap or test.overlap).exceeding(z)), z))
        ]

    def boundaries(self, pair: Pair, choice: Choice) -> list[Boundary]:
        looks = zip(
            pair.expected_looks,
            self.study.planned,
            self.first_bounds(choice.nominal_alpha),
            self._tests[0].bounds(choice.nominal_alpha).tolist(),
            strict=True,
        )
        return [
            own
            for n, (look, planned, first, alone) in enumerate(looks)
            for own in self.limits(
                choice,
                n,
                look._replace(primary=planned),
                {"efficacy, the first": first, "efficacy, the last": alone},
            )
        ]

    def cautions(self, pair: Pair, choice: Choice) -> Iterator[str]:
        return timing_warnings(pair)

    def described(self, choice: Choice) -> Keys:
        spending, bounds = self._tests[0], self.first_bounds(choice.nominal_alpha)
        return super().described(choice) | {
            "spending": spending.family,
            "spending_parameter": spending.parameter if spending.family in CUSTOMARY_SPENDING else None,
            "bounds": [round(bound, 6) if math.isfinite(bound) else None for bound in bounds],
        }

    def timing_in_words(self) -> str:
        return f"looks at {looks_in_words(self.study)}"

    def shapes(self, source: Source, benchmark: bool) -> Shapes:
        study, written = self.study, source.written
        looks, sized = table_of(written, "looks"), benchmark or "patients" not in written["trial"]
        free = tuple(range(len(self.may_drop))) if benchmark else unplaced(written)
        tables = look_tables(written) or [{} for _ in free]
        wait = self.pair.expected_looks[-1].months - self._months(study.trial.patients)

        def keys(size: int, timing: float) -> Keys:
            found: Keys = {"trial.patients": size}
            if benchmark and study.looks:
                final = source.resized(
                    study, max(round(study.size * size / study.trial.patients), 4), "benchmark"
                )
                size = found["trial.patients"] = final.trial.patients
                found |= {
                    "looks.primary": None,
                    "looks.final": as_mapping(final.timing[-1]),
                    "looks.interim": [],
                }
            elif study.primary.timed and study.goal and not {"final", "primary"} & set(looks):
                found["looks.final"] = {
                    "primary": max(round((study.goal.event_share or EVENT_SHARE) * size), 1)
                }
            interim = copy.deepcopy(tables)
            for n, share in zip(free, np.linspace(timing, 1, len(free) + 1).tolist(), strict=False):
                interim[n] = {
                    key: value for key, value in interim[n].items() if key in ("efficacy", "futility")
                } | self._look(size, share, wait)
            return found | ({"looks.interim": interim} if free else {})

        stated = [
            look.amount / (1 - study.share if look.arm else 1)
            for n, look in enumerate(study.timing)
            if look.by != "months" and n not in free
        ]
        stated = stated if {"final", "primary"} & set(looks) else stated[:-1]
        least = max(
            20 * len(study.timing),
            8 * len(study.parts),
            *(() if benchmark else (math.ceil(own) + 1 for own in stated)),
        )
        return Shapes(
            keys,
            _TIMINGS if free else (0.0,),
            _FIRST * bool(free),
            (least, LARGEST) if sized else (study.trial.patients,) * 2,
        )

    def _months(self, patients: float) -> float:
        months, enrolled = enrolment_curve(self.study.accrual)
        return float(np.interp(patients, enrolled, months))

    def _look(self, size: int, share: float, wait: float) -> Keys:
        """At this `share` of a trial that ends so long a `wait` after its last patient enrols."""
        if not self.study.accrual:
            return {"primary": max(round(share * size), 1)}
        month = share * (self._months(size) + max(wait, 0.0))
        enrolled = round(float(np.interp(month, *enrolment_curve(self.study.accrual))))
        return {"enrolled": max(enrolled, 1)} if enrolled < size else {"months": round(month, 2)}
