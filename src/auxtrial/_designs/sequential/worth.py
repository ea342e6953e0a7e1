"""A sequential rule's rivals, which stop for futility on the primary Z alone, and its frontier."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from auxtrial._designs.look_keys import allowed
from auxtrial._designs.sequential.goal import changes_for, confirming_trials, freedom_of, outline_of
from auxtrial._designs.sequential.outline import Approximation, Outline
from auxtrial._designs.sequential.planner import Aim, Freedom, Planner
from auxtrial._designs.timing import looks_in_words
from auxtrial._documents.numbers import listed
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.study import Study
from auxtrial._outcomes.pipeline import LEAST_COMPLETE
from auxtrial._search.calibration import Calibration
from auxtrial._search.characteristics import Characteristics, in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.contest import Assessor, Contest, Entrant, Frontier, Rival, grown, size_factor
from auxtrial._search.problem import Problem
from auxtrial._summaries.memo import Memo
from auxtrial._tables.looks import Trigger

# Added to the thresholds that the normal limit gives, until the simulated power is the rule's.
_SHIFTS = (-math.inf, -3, -2, -1.4, -1, -0.75, *np.linspace(-0.5, 0.5, 21).tolist(), 0.75, 1, 1.4, 2, 3)
# A rival keeps the rule's own size and looks, and so shares its trials, unless others save this share more.
_WORTH_MOVING = 0.003
_LEAST_LOSS = 0.0002
_RISKS = (0.0, 0.005, 0.015, 0.03, 0.05, 0.075, 0.1, 0.15)


class SequentialAssessor(Assessor):
    def __init__(self, contest: Contest, engine: Engine, entrant: Entrant) -> None:
        super().__init__(contest, engine, entrant)
        self._problem, self._study = contest.problem, contest.problem.study
        self._approximation, self._memo = Approximation(self._problem.pair), Memo()

    def _choice(self, estimator: str | None) -> Choice:
        """The rule's bounds, with no stop for futility yet."""
        rule = self.entrant.rule
        level = (
            self.entrant.others.get("no-futility", rule).nominal_alpha
            if estimator != "pipeline"
            else rule.nominal_alpha
        )
        return Choice(
            "rescue",
            level,
            spending_parameter=rule.spending_parameter,
            futility_threshold=0.0,
            futility_z=0.0,
            rescue_z=math.inf,
            estimator=estimator,
        )

    @cached_property
    def _limit_power(self) -> float:
        """The rule's, on the scale of the normal limit."""
        rule, scenario = self.entrant.rule, self.contest.scenario
        if rule.method in ("rescue", "no-futility", "fixed"):
            return self._approximation.figures(outline_of(self._problem, rule), scenario).reject
        plain = self._choice(None)
        choices = {"rule": rule, "plain": replace(plain, futility_z=-math.inf)}
        loss = self._run(self._problem, choices, max(self._problem.effort.scenario // 5, 1), "rough").gains[
            "plain"
        ][Metric("reject")]
        return (
            self._approximation.figures(outline_of(self._problem, plain).without_futility(), scenario).reject
            + loss.estimate
        )

    def _run(
        self, problem: Problem, choices: Mapping[str, Choice], trials: int, stream: str
    ) -> Characteristics:
        name, metrics = self.contest.scenario, problem.kind.headline
        return in_scenarios(problem, self.engine, choices, [name], metrics, trials, stream, "Benchmark")[name]

    @cached_property
    def _freedom(self) -> Freedom:
        """What a goal left to the rule."""
        return freedom_of(self._study, self.entrant.source.written) if self._study.goal else Freedom()

    def _planned(self, estimator: str | None, freedom: Freedom, risk: float = 0.0) -> tuple[Planner, Outline]:
        """The best outline with the rule's power. It has this `freedom`, besides that of its thresholds."""
        contest, outline = self.contest, outline_of(self._problem, self._choice(estimator))
        # A threshold has nothing to act on at a look without primary outcomes.
        informed = [
            count > 1 or n in freedom.looks
            for n, count in enumerate(self._approximation.looks(outline).information)
        ]
        outline = replace(
            outline,
            rule=replace(
                outline.rule, thresholds=tuple(np.multiply(outline.rule.thresholds, informed).tolist())
            ),
        )
        power = min(self._limit_power, 1 - 1e-5)
        if not (freedom.patients or freedom.events):
            power = min(
                power, self._approximation.figures(outline.without_futility(), contest.scenario).reject - 2e-4
            )
        aims = Aim(contest.scenario, "reject", power), Aim(contest.floor, "reject", power - risk, True)
        planner = Planner(
            self._approximation,
            freedom._replace(futility=True, rescue=risk > 0),
            aims[: 1 + (risk > 0)],
            contest.metric,
            contest.under,
        )
        return planner, outline

    def _best(self, estimator: str | None, free: bool) -> tuple[Planner, Outline]:
        def found() -> tuple[Planner, Outline]:
            planner, outline = self._planned(estimator, self._freedom if free else Freedom())
            return planner, planner.best(outline)

        return self._memo.of(found, estimator, free and bool(self._study.goal))

    def benchmark(self) -> Rival:
        return self._rival(None)

    def riskless(self) -> Rival | None:
        rule = self.entrant.rule
        predicts = rule.method == "augmented" and all(own.averaged for own in self._study.outcomes.pair)
        fits = max(self._study.planned[:-1], default=0) >= 2 * LEAST_COMPLETE
        return self._rival(rule.estimator or "futility") if fits and (rule.estimator or predicts) else None

    def _rival(self, estimator: str | None) -> Rival:
        planner, outline = self._best(estimator, False)
        problem = self._problem
        choice = self._choice(estimator)
        if self._study.goal:
            free, moved = self._best(estimator, True)
            if free.cost(moved) < (1 - _WORTH_MOVING) * planner.cost(outline) or not self._reaches(outline):
                source, planner, outline = self.entrant.source, free, moved
                changes = changes_for(moved, free, source.written) | {
                    "rule.futility_z": 0,
                    "rule.rescue_z": math.inf,
                }
                problem = self.contest.at(source.changed(changes | {"rule.estimator": estimator}))
                choice = replace(choice, spending_parameter=problem.study.rule.spending_parameter)
                calibration = Calibration(problem, self.engine)
                if calibration.is_quick:
                    choice = calibration.calibrated(
                        replace(choice, nominal_alpha=problem.kind.stated("rescue").nominal_alpha)
                    )
        rival, power = self._tuned(problem, choice, planner, outline)
        if problem is not self._problem or estimator or not self._smaller_is_better(planner, outline):
            return rival
        plain = replace(self._choice(None), futility_z=-math.inf)
        return grown(
            self.contest,
            self.engine,
            self.entrant.source,
            plain,
            power,
            plain.nominal_alpha,
            "the same bounds and no stop for futility",
        )

    def _reaches(self, outline: Outline) -> bool:
        return (
            self._approximation.figures(outline.without_futility(), self.contest.scenario).reject
            > self._limit_power - 1e-3
        )

    def _smaller_is_better(self, planner: Planner, outline: Outline) -> bool:
        """Where the looks know too little, the power given up is better spent on a smaller trial."""
        whole = outline.without_futility()
        power = self._approximation.figures(whole, self.contest.scenario).reject
        factor = size_factor(power, self._limit_power, outline.rule.nominal_alpha)
        if planner.metric == "expected_months":
            return not any(outline.rule.thresholds) and factor < 0.99
        return planner.cost(whole) * factor < 0.99 * planner.cost(outline)

    def _tuned(
        self, problem: Problem, choice: Choice, planner: Planner, outline: Outline
    ) -> tuple[Rival, Estimate]:
        """The outline's thresholds, moved until they give the rule's simulated power; and that power."""
        stops, own, reject = outline.rule.thresholds[:-1], problem is self._problem, Metric("reject")

        def shifted(shift: float) -> tuple[float, ...]:
            return tuple(
                round(z + shift, 3) if stop else -math.inf
                for stop, (z, _) in zip(stops, outline.rule.rescue, strict=False)
            )

        candidates = {str(shift): replace(choice, futility_z=shifted(shift)) for shift in _SHIFTS}
        if own:
            found = self._run(
                problem, {"rule": self.entrant.rule} | candidates, problem.effort.scenario, "scenario"
            )
            power = found.values["rule"][reject]
        else:
            assert self.entrant.power
            found = self._run(problem, candidates, confirming_trials(problem), "confirming")
            power = self.entrant.power
        powers = np.array([found.values[name][reject].estimate for name in candidates])
        # A rule with more power than these bounds can give is not credited with a rival that may never stop.
        wanted = power.estimate if power.estimate < powers[0] else powers[0] - _LEAST_LOSS
        last = int(np.clip(np.sum(powers >= wanted) - 1, 0, len(powers) - 2))
        name = list(candidates)[last]
        error = found.gains[name][reject].se if own else math.hypot(power.se, found.values[name][reject].se)
        gap = powers[last] - powers[last + 1]
        share = float(np.clip((powers[last] - wanted) / gap, 0, 1)) if gap else 0.0
        pair = list(candidates.values())[last : last + 2]
        shares = {pair[0]: 1.0} if pair[0] == pair[1] else dict(zip(pair, (1 - share, share), strict=True))
        centre = max(_SHIFTS[last + 1], -1)
        ends = [
            outline.with_thresholds([(z, math.inf) for z in (*shifted(centre + side), -math.inf)])
            for side in (-0.1, 0.1)
        ]
        slope = np.ptp([planner.cost(end) for end in ends]) / max(
            np.ptp([planner.reached(end, planner.aims[0]) for end in ends]), 1e-6
        )
        words = _in_words(problem.study, pair[share > 0.5], own)
        return Rival(shares, words, float(slope * error), None if own else problem), power

    def at_another_size(self) -> tuple[int, float] | None:
        study, had, (planner, outline) = self._study, self._freedom, self._best(None, True)
        looks = tuple(
            n
            for n, stops in enumerate(allowed(study, "futility"))
            if (stops and study.accrual) or n in had.looks
        )
        if (had.patients and looks == had.looks) or not (looks or any(outline.rule.thresholds)):
            return None
        final, whole = outline.triggers[-1], outline.without_futility()
        events = min(final.number / outline.patients, 1) if study.primary.timed and final.role == 0 else None
        free, given = self._planned(
            None, had._replace(patients=True, events=False, event_share=events, looks=looks)
        )
        found, needs = free.best(given), planner.cost(outline)
        if not had.patients and self._smaller_is_better(planner, outline):
            needs = planner.cost(whole) * size_factor(
                self._approximation.figures(whole, self.contest.scenario).reject,
                self._limit_power,
                outline.rule.nominal_alpha,
            )
        return (round(found.patients), free.cost(found) / needs) if free.meets(found) else None

    def why_little(self) -> str:
        study, outline = self._study, outline_of(self._problem, self._choice(None))
        looks, stops = self._approximation.looks(outline), np.flatnonzero(outline.rule.thresholds)
        if not len(stops):
            return "no look may stop for futility"
        if self._smaller_is_better(*self._best(None, False)):
            return "the power that the rule gives up would buy more as a smaller trial"
        patients = self.contest.metric == "expected_enrolled"
        enrolling = self._approximation.limit().time_of(Trigger(None, outline.patients), outline.patients)
        if patients and (
            looks.enrolled[stops[0]] >= 0.95 * outline.patients
            or self._approximation.limit().time_of(Trigger(0, 20), outline.patients) > enrolling
        ):
            return "everyone, or nearly everyone, has enrolled before a look can stop the trial. Only time can be saved"
        others = self._approximation.looks(outline, next(iter(self.contest.under)))
        primary, auxiliary = (
            (looks.mean - others.mean)[first + stops].max() for first in (0, len(outline.triggers))
        )
        if (
            not study.primary.timed
            and not study.auxiliary.timed
            and (looks.auxiliary <= 1.2 * looks.information)[stops].all()
        ):
            return "it comes too late: at the look, few more patients have it than have the primary outcome"
        if auxiliary < max(1.2 * primary, 1.0):
            return (
                f"it is too weak: at the look, the treatment moves its Z by {auxiliary:.1f}, and the primary "
                f"outcome's by {primary:.1f}"
            )
        return (
            "the rule trusts it too little, or in the wrong place. The frontier shows what others would save"
        )

    def frontiers(self, engine: Engine) -> list[Frontier]:
        planner, outline = self._best(None, True)
        if not any(outline.rule.thresholds):
            return []
        needs, found, rule = planner.cost(outline), [], self.entrant.rule
        for estimator in (None, "pipeline")[: 1 + all(own.averaged for own in self._study.outcomes.pair)]:
            own, saves = None, []
            for risk in (risk for risk in _RISKS if risk < self._limit_power):
                planner, given = self._planned(estimator, self._freedom, risk)
                own = (
                    planner.improved(own)
                    if own and min(z for _, z in own.rule.rescue[:-1]) < math.inf
                    else planner.best(given)
                )
                saves.append(1 - planner.cost(own) / needs)
            family = f"rescue, {'pipeline' if estimator else 'usual'} estimator"
            found.append(Frontier(family, list(_RISKS[: len(saves)]), np.maximum.accumulate(saves).tolist()))
        return found[::-1] if rule.estimator else found


def _in_words(study: Study, choice: Choice, own: bool) -> str:
    looks = [z > -math.inf for z in np.atleast_1d(choice.futility_z or 0.0)]
    size = "the same size, looks and bounds" if own else f"up to {study.trial.patients:,} patients"
    if not any(looks):
        return f"{size}, and no stop for futility"
    limits = listed([f"{z:.2f}" for z in np.atleast_1d(choice.futility_z or 0.0) if z > -math.inf])
    return (
        f"{size}, and a stop for futility at {looks_in_words(study, [*looks, False])} if the primary Z is below "
        f"{limits}"
    )
