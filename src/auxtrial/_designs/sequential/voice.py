"""A sequential design in words and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from auxtrial._designs.grid_table import grid_table
from auxtrial._designs.sequential.figures import bounds_figure
from auxtrial._designs.sequential.keys import PREDICTIVE_METHODS
from auxtrial._designs.sequential.kind import SequentialKind
from auxtrial._designs.sequential.rpact import rpact_call
from auxtrial._designs.timing import Moment, looks_in_words, moments_of
from auxtrial._designs.voice import HARM_SIDE, in_strata
from auxtrial._documents.blocks import Block, Figure, Table
from auxtrial._documents.numbers import listed, number
from auxtrial._outcomes.pipeline import LEAST_COMPLETE
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import Metric
from auxtrial._search.locked import Locked
from auxtrial._summaries.looks import LookSummaries
from auxtrial._summaries.trials import Trials

_SPENDING = {
    "hwang-shih-decani": "the Hwang–Shih–DeCani spending function with parameter {:g}",
    "kim-demets": "the Kim–DeMets spending function with exponent {:g}",
    "obrien-fleming": "the Lan–DeMets spending function of O'Brien–Fleming type",
    "pocock": "the Lan–DeMets spending function of Pocock type",
    "user": "cumulative shares of the level of {shares}",
    "haybittle-peto": "Haybittle and Peto's rule, with Z = {:g} at interim looks and the rest of the level at the last",
    "bounds": "stated values, with the last no lower than the level allows",
    "none": "a single test at the last look",
}
_CHANCES = {
    "augmented": "the predictive probability of later success, from both “{primary}” and “{auxiliary}”,",
    "primary-only": "the predictive probability of later success, from “{primary}” alone,",
    "auxiliary-only": "the predictive probability of later success, from “{auxiliary}” alone,",
    "conditional-power": "the conditional power under the current trend",
}
_AT_ONCE = 5


class SequentialVoice:
    error_rate = "type I error rate"

    def __init__(self, locked: Locked) -> None:
        self._study, self._choice = locked.problem.study, locked.rule
        self._rule, self._pair = SequentialKind(self._study).rule(locked.rule), locked.problem.pair
        self._planned, self._unit = self._rule.spending.planned, self._study.primary.information_name
        self._bounds = self._rule.spending.bounds(self._choice.nominal_alpha)
        self._off_plan = (
            "A calibrated trial that ends far from them reports its own worst case, which may pass α."
        )
        self._holding = ""
        if locked.holds_at_sizes_seen:
            self._off_plan = (
                "Each look computes the exact error at the sizes seen, if they are not too large, and lowers the "
                "level if that is above α. This can cost a little power."
            )
            self._holding = (
                " If the exact worst-case type I error rate at the sizes seen would exceed α, the nominal level of "
                "that look and the later ones will be lowered until it does not."
            )
        on_primary = self._choice.method != "auxiliary-only"
        self._claim = self._study.primary.claim if on_primary else "a benefit"
        self._hypothesis = (self._study.primary if on_primary else self._study.auxiliary).hypothesis
        self._tested = (
            self._study.auxiliary.name
            if self._choice.method == "auxiliary-only"
            else self._study.primary.name
        )

    @property
    def _looks(self) -> str:
        return looks_in_words(self._study)

    @property
    def trial(self) -> str:
        trial = self._study.trial
        return f"Up to {trial.patients} patients, analysed at {self._looks}, {trial.alpha_in_words}"

    @property
    def decisions(self) -> tuple[str, tuple[str, str, str]]:
        middle = "Continue" if len(self._planned) > 1 else "Not significant"
        return "at the first look", (
            f"Stop for futility{' or harm' * self._rule.watches_harm}",
            middle,
            "Stop for efficacy",
        )

    def _where(self, values: Sequence[float], stops: Sequence[bool]) -> tuple[str, str]:
        """The looks that `stops` picks, and a parameter's value there."""
        looks = [str(n) for n, stop in enumerate(stops, 1) if stop]
        own = [f"{value:g}" for value, stop in zip(values, stops, strict=True) if stop]
        where = (
            "an interim look"
            if len(looks) == len(self._planned) - 1
            else f"look{'s' * (len(looks) > 1)} {listed(looks)}"
        )
        return where, own[0] if len(set(own)) == 1 else listed(
            [f"{value} (look {n})" for value, n in zip(own, looks, strict=True)]
        )

    def _futility(self) -> str:
        rule, (primary, auxiliary) = self._rule, self._study.outcomes.pair
        if not any(stops := [bool(own) for own in rule.thresholds]):
            return "There is no stopping for futility."
        where, threshold = self._where(rule.thresholds, stops)
        if rule.rescue:
            limits = (self._where(own, stops)[1] for own in zip(*rule.rescue, strict=True))
            parts = [
                f"Z for “{own.name}” is below {limit}"
                for own, limit in zip((primary, auxiliary), limits, strict=True)
                if limit != "inf"
            ]
            condition = ", and also ".join(parts) or "it is reached"
        else:
            condition = (
                f"{_CHANCES[rule.method].format(primary=primary.name, auxiliary=auxiliary.name)} is at "
                f"most {threshold}"
            )
        return (
            f"At {where}, stop for futility if "
            f"{condition}.{' Futility is assessed before efficacy.' * rule.futility_first}"
        )

    @property
    def _estimator(self) -> str:
        words = (
            f" Before the last look, Z for “{self._study.primary.name}” is that of the pipeline estimator, which "
            f"predicts pending outcomes from “{self._study.auxiliary.name}”."
        )
        return words * bool(self._rule.estimator and len(self._planned) > 1)

    def _harm(self) -> str:
        words = " A Z at or below minus the efficacy bound shows harm." * self._rule.two_sided
        if any(stops := [own > -np.inf for own in self._rule.harm_z]):
            where, limit = self._where(self._rule.harm_z, stops)
            words += f" At {where}, stop for harm if Z for “{self._study.primary.name}” is below {limit}"
            words += ", whatever else is seen."
        return words

    def rule(self) -> str:
        looks = looks_in_words(
            self._study, (self._bounds < np.inf).tolist(), [f"{bound:.3f}" for bound in self._bounds]
        )
        claim = (
            "efficacy"
            if self._claim == "a benefit"
            else f"non-inferiority, with a margin of {self._study.primary.margin:g},"
        )
        when = "as soon as" if np.isfinite(self._bounds[:-1]).any() else "at the end if"
        return (
            f"Declare {claim} {when} Z for “{self._tested}” reaches its bound: {looks}. "
            f"{self._futility()}{self._harm()}{self._estimator}"
        )

    def moments(self) -> list[Moment]:
        rule, (primary, auxiliary) = self._rule, self._study.outcomes.pair
        found = moments_of(self._pair)
        for n, threshold in enumerate(rule.thresholds[: len(found) - 1]):
            if threshold and rule.method in PREDICTIVE_METHODS:
                chance = _CHANCES[rule.method].format(primary=primary.name, auxiliary=auxiliary.name)
                found[n] = found[n]._replace(also=f"Stop for futility if {chance} is at most {threshold:g}.")
        return found

    def in_rpact(self) -> str:
        return rpact_call(self._rule.spending, self._choice.nominal_alpha)

    def utility(self) -> str:
        utility = self._study.utility
        rewards = listed(
            [f"{reward:g} at look {look}" for look, reward in enumerate(utility.rewards or (), 1)]
        )
        cost = np.format_float_positional(utility.patient_cost or 0, trim="-")
        months = (
            f", and each month {np.format_float_positional(utility.month_cost, trim='-')}"
            if utility.month_cost
            else ""
        )
        return f"A trial that rightly shows {self._claim} scores {rewards}. Each patient enrolled costs {cost}{months}."

    @property
    def _spending(self) -> str:
        spending = self._rule.spending
        if self._choice.method == "fixed":
            return "a single test at the last look"
        shares = listed([f"{share:.4g}" for share in spending.shares])
        return _SPENDING[spending.family].format(spending.parameter, shares=shares)

    def _timing(self) -> str:
        latest = self._study.looks and self._study.looks.latest_months
        if isinstance(latest, list):
            months = listed([f"{month:g}" for month in latest])
            return (
                f" The analyses will be held at months {months} after the trial opens, if those come first."
            )
        return (
            f" The final analysis will be held {latest:g} months after the trial opens, if that comes first."
            if latest
            else ""
        )

    def definition(self) -> Sequence[Block]:
        spend = self._rule.spending.spent(self._choice.nominal_alpha)
        rows = [
            [
                str(look),
                str(size),
                number(size / self._planned[-1]),
                number(bound, 4),
                number(special.ndtr(-bound), 5),
                number(spent, 5),
            ]
            for look, (size, bound, spent) in enumerate(
                zip(self._planned, self._bounds, spend, strict=True), 1
            )
        ]
        unit = self._unit.capitalize()
        worth = f"Worth in {self._unit}" if self._rule.estimator else unit
        header = ["Look", worth, "Information", "Bound for Z", "Nominal p", "Cumulative spend"]
        caption = (
            f"Efficacy bounds at the planned looks, from {self._spending} at a nominal one-sided level of "
            f"{self._choice.nominal_alpha:g}. At a real look they are recomputed from the information observed."
        )
        draw = bounds_figure(self._planned, self._bounds, self._study.trial.level, worth)
        calendar = Table(
            "calendar",
            "When each look is due, and what it is expected to know in scenario "
            f"“{self._pair.planning_scenario.name}”.",
            [
                "Look",
                "Due at",
                "Month",
                "Enrolled",
                unit,
                f"Auxiliary {'events' if self._study.auxiliary.timed else 'outcomes'}",
            ],
            [
                [
                    str(n + 1),
                    words,
                    number(look.months, 1),
                    *(number(count, 0) for count in look[1:]),
                ]
                for n, (words, look, _) in enumerate(self.moments())
            ],
            labels=2,
        )
        return [
            *[calendar] * bool(self._study.accrual and self._pair.can_expect),
            Table("bounds", caption, header, rows),
            Figure("bounds", "The efficacy bounds.", draw, 2.4),
        ]

    def overview(self, scenarios: Mapping[str, Characteristics]) -> Table:
        caption = "The chances of declaring efficacy and of stopping for futility, and the expected size and duration."
        columns = {
            "Efficacy": Metric("reject"),
            "Futility": Metric("stop_futility"),
            "Harm": Metric("stop_harm"),
            "Enrolled": Metric("expected_enrolled"),
            "Months": Metric("expected_months"),
        }
        return grid_table("operating-characteristics", caption, scenarios, columns)

    def details(self, scenarios: Mapping[str, Characteristics]) -> Sequence[Table]:
        columns = {}
        caption = "The chance of stopping at each look, and the expected number of patients analysed."
        for look in range(1, len(self._planned) + 1):
            columns[f"Efficacy at look {look}"] = Metric("reject", look=look)
            if look < len(self._planned):
                columns[f"Futility at look {look}"] = Metric("stop_futility", look=look)
            columns[f"Harm at look {look}"] = Metric("stop_harm", look=look)
        columns["Analysed"], short = Metric("expected_analysed"), Metric("ended_short")
        if any(values[short].estimate for found in scenarios.values() for values in found.values.values()):
            columns["Ended short"] = short
            caption += " A trial ended short if it ran out of time or patients before its planned size."
        simulated = next(iter(next(iter(scenarios.values())).values.values()))
        items = [item for item in columns.items() if item[1] in simulated]
        return [
            grid_table(
                f"by-look{f'-{index}' * (index > 1)}",
                caption,
                scenarios,
                dict(items[start : start + _AT_ONCE]),
            )
            for index, start in enumerate(range(0, len(items), _AT_ONCE), 1)
        ]

    def examples(self, batches: Mapping[str, Trials[LookSummaries]]) -> Table:
        rows = []
        for scenario, batch in batches.items():
            seen, stops = self._rule.seen(batch.summaries), self._rule(batch.summaries)
            endings = np.select(
                [stops.rejected, stops.futile, stops.harmed],
                ["efficacy", "futility", "harm"],
                "not significant",
            )
            for trial in sorted(np.unique(endings, return_index=True)[1]):
                for look in range(stops.look[trial] + 1):
                    chance = np.nan
                    won = (stops.rejected | stops.harmed)[trial] and look == stops.look[trial]
                    if (
                        self._rule.thresholds[look]
                        and not (self._rule.rescue or won)
                        and look < seen.last[trial]
                    ):
                        chance = self._rule.success(seen, look, np.arange(len(endings)) == trial)[trial]
                    rows.append(
                        [
                            "" if look else scenario,
                            str(look + 1),
                            number(seen.z[look, trial], 2),
                            number(seen.auxiliary_z()[look, trial], 2),
                            number(chance),
                            str(endings[trial]) if look == stops.look[trial] else "continue",
                        ]
                    )
        caption = "From each scenario, the first simulated trial to end in each way, among a few dozen."
        header = ["Scenario", "Look", "Primary Z", "Auxiliary Z", "Chance of success", "Decision"]
        return Table("example-trials", caption, header, rows)

    def analysis_plan(self) -> str:
        trial, futility = self._study.trial, self._futility()
        if any(self._rule.thresholds):
            futility += " Futility is non-binding: the efficacy bounds do not rely on it."
        futility += self._harm() + self._estimator
        if self._estimator:
            futility += (
                " In each arm it adds to the primary mean the slope of the primary on the auxiliary outcome, times the "
                "auxiliary mean of all patients less that of the patients with both (Galbraith and Marschner, 2003). "
                f"With fewer than {LEAST_COMPLETE} such patients in an arm, the usual test will be used."
            )
        level, tests = f"a nominal one-sided level of {self._choice.nominal_alpha:g}", self._bounds < np.inf
        sizes = looks_in_words(self._study, tests.tolist())
        bounds = f"It is rejected if Z reaches {number(self._bounds[tests][0])}, which is {level}."
        if tests.sum() > 1:
            later = (
                "They will be recomputed from the information observed, and the final analysis will spend all of the "
                "level that remains."
            )
            if stated := self._rule.spending.stated:
                later = "A stated bound will be raised only if the information observed would take it past that level."
                later += " The final analysis will spend all of the level that remains." * (
                    stated[-1] == -np.inf
                )
            bounds = (
                f"Efficacy bounds follow {self._spending}, at {level}; as planned they are "
                f"{listed([number(bound) for bound in self._bounds[tests]])}. {later}"
            )
        if (any(self._rule.thresholds) or self._rule.harm_z) and not tests.all():
            futility = f"The data will be looked at after {self._looks}. {futility}"
        return (
            f"Up to {trial.patients} patients will be randomized {trial.allocation:g}:1 to the experimental and the "
            f"control arm{in_strata(self._study)}. The null hypothesis of {self._hypothesis} will be tested by "
            f"{self._pair.test_name} after {sizes}.{self._timing()} {bounds}"
            f"{self._holding} {futility} The timing of the analyses will not depend on the results for either outcome."
        )

    def limitations(self) -> Sequence[str]:
        return [
            f"The worst-case error and the power are for looks at their planned sizes. {self._off_plan}",
            *[
                "The predictive probability depends on the analysis prior. It ignores later stops for futility."
            ]
            * (self._choice.method in PREDICTIVE_METHODS),
            *[
                "The pipeline estimator assumes that pending patients are like the earlier ones in how their two "
                "outcomes are related."
            ]
            * bool(self._estimator),
            *[HARM_SIDE] * self._rule.two_sided,
            "A trial that stops early tends to overstate the effect. Report the median-unbiased estimate.",
        ]
