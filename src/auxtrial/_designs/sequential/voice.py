"""A sequential design in words and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from auxtrial._designs.grid_table import grid_table
from auxtrial._designs.sequential.figures import bounds_figure
from auxtrial._designs.sequential.keys import PREDICTIVE_METHODS
from auxtrial._designs.sequential.kind import SequentialKind
from auxtrial._documents.blocks import Block, Figure, Table
from auxtrial._documents.numbers import listed, number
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
        self._planned, self._unit = self._study.planned, self._study.primary.information_name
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
        self._tested = (
            self._study.auxiliary.name
            if self._choice.method == "auxiliary-only"
            else self._study.primary.name
        )

    @property
    def _looks(self) -> str:
        return f"{listed(list(map(str, self._planned)))} {self._unit}"

    @property
    def trial(self) -> str:
        trial = self._study.trial
        return f"Up to {trial.patients} patients, analysed at {self._looks}, one-sided α = {trial.alpha:g}"

    @property
    def decisions(self) -> tuple[str, tuple[str, str, str]]:
        middle = "Continue" if len(self._planned) > 1 else "Not significant"
        return "at the first look", ("Stop for futility", middle, "Stop for efficacy")

    def _futility(self) -> str:
        if not self._rule.futility_threshold or len(self._planned) == 1:
            return "There is no stopping for futility."
        chance = _CHANCES[self._choice.method].format(
            primary=self._study.primary.name, auxiliary=self._study.auxiliary.name
        )
        order = " Futility is assessed before efficacy." * self._rule.futility_first
        return f"At an interim look, stop for futility if {chance} is at most {self._rule.futility_threshold:g}.{order}"

    def rule(self) -> str:
        looks = [
            f"{bound:.3f} at {size}"
            for bound, size in zip(self._bounds, self._planned, strict=True)
            if bound < np.inf
        ]
        return (
            f"Declare efficacy as soon as Z for “{self._tested}” reaches its bound: {listed(looks)} "
            f"{self._unit}. {self._futility()}"
        )

    def utility(self) -> str:
        utility = self._study.utility
        rewards = listed(
            [f"{reward:g} at look {look}" for look, reward in enumerate(utility.rewards or (), 1)]
        )
        cost = np.format_float_positional(utility.patient_cost or 0, trim="-")
        return f"A trial that shows a true benefit scores {rewards}. Each patient enrolled costs {cost}."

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
        spend = self._rule.spending.cumulative(self._choice.nominal_alpha, self._planned)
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
        header = ["Look", unit, "Information", "Bound for Z", "Nominal p", "Cumulative spend"]
        caption = (
            f"Efficacy bounds at the planned looks, from {self._spending} at a nominal one-sided level of "
            f"{self._choice.nominal_alpha:g}. At a real look they are recomputed from the information observed."
        )
        draw = bounds_figure(self._planned, self._bounds, self._study.trial.alpha, unit)
        return [Table("bounds", caption, header, rows), Figure("bounds", "The efficacy bounds.", draw, 2.4)]

    def overview(self, scenarios: Mapping[str, Characteristics]) -> Table:
        caption = "The chances of declaring efficacy and of stopping for futility, and the expected size and duration."
        columns = {
            "Efficacy": Metric("reject"),
            "Futility": Metric("stop_futility"),
            "Enrolled": Metric("expected_enrolled"),
            "Months": Metric("expected_months"),
        }
        return grid_table("operating-characteristics", caption, scenarios, columns)

    def details(self, scenarios: Mapping[str, Characteristics]) -> Sequence[Table]:
        columns, caption = (
            {},
            "The chance of stopping at each look, and the expected number of patients analysed.",
        )
        for look in range(1, len(self._planned) + 1):
            columns[f"Efficacy at look {look}"] = Metric("reject", look=look)
            if look < len(self._planned):
                columns[f"Futility at look {look}"] = Metric("stop_futility", look=look)
        columns["Analysed"], short = Metric("expected_analysed"), Metric("ended_short")
        if any(values[short].estimate for found in scenarios.values() for values in found.values.values()):
            columns["Ended short"] = short
            caption += " A trial ended short if it ran out of time or patients before its planned size."
        items = list(columns.items())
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
            seen, stops = batch.summaries, self._rule(batch.summaries)
            endings = np.where(
                stops.rejected, "efficacy", np.where(stops.futile, "futility", "not significant")
            )
            for trial in sorted(np.unique(endings, return_index=True)[1]):
                for look in range(stops.look[trial] + 1):
                    chance = np.nan
                    won = stops.rejected[trial] and look == stops.look[trial]
                    if self._rule.futility_threshold and look < seen.last[trial] and not won:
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
        if self._rule.futility_threshold and len(self._planned) > 1:
            futility += " Futility is non-binding: the efficacy bounds do not rely on it."
        level, tests = f"a nominal one-sided level of {self._choice.nominal_alpha:g}", self._bounds < np.inf
        sizes = listed([str(size) for size, tested in zip(self._planned, tests, strict=True) if tested])
        bounds = f"It is rejected if Z reaches {number(self._bounds[tests][0])}, which is {level}."
        if tests.sum() > 1:
            bounds = (
                f"Efficacy bounds follow {self._spending}, at {level}; as planned they are "
                f"{listed([number(bound) for bound in self._bounds[tests]])}. They will be recomputed from the "
                "information observed, and the final analysis will spend all of the level that remains."
            )
        if self._rule.futility_threshold and not tests.all():
            futility = f"The data will be looked at after {self._looks}. {futility}"
        return (
            f"Up to {trial.patients} patients will be randomized {trial.allocation:g}:1 to the experimental and the "
            f"control arm. The null hypothesis of no improvement in “{self._tested}” will be tested by "
            f"{self._pair.test_name} after {sizes} {self._unit}.{self._timing()} {bounds}"
            f"{self._holding} {futility} The timing of the analyses will not depend on the results for either outcome."
        )

    def limitations(self) -> Sequence[str]:
        return [
            f"The worst-case error and the power are for looks at their planned sizes. {self._off_plan}",
            *[
                "The predictive probability depends on the analysis prior. It ignores later stops for futility."
            ]
            * (self._choice.method in PREDICTIVE_METHODS),
            "A trial that stops early tends to overstate the effect. Report the median-unbiased estimate.",
        ]
