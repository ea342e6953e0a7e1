"""A look at a sequential trial, as a monitoring committee reads it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from auxtrial._designs.effect_figures import Row, forest, survival_curves
from auxtrial._designs.sequential.analysis import LookFindings
from auxtrial._designs.sequential.figures import chance_figure, path_figure
from auxtrial._designs.view import (
    against_level,
    benefit_sides,
    confidence,
    error_seen,
    interval,
    level_in_words,
    only,
    probability,
    telling_digits,
)
from auxtrial._documents.blocks import Block, Figure, Heading, Table, Text
from auxtrial._documents.numbers import number, significant
from auxtrial._models.contract import Prediction

_BASES = {
    "augmented": "Both outcomes",
    "primary-only": "Primary outcome alone",
    "auxiliary-only": "Auxiliary outcome alone",
    "conditional-power": "Current trend",
}


@dataclass(frozen=True)
class LookView:
    found: LookFindings

    @property
    def subtitle(self) -> str:
        found, kind = self.found, "Final" if self.found.final else "Interim"
        return f"{kind} analysis: look {found.now.look} of {len(found.study.planned)}, method {found.rule.method}"

    @property
    def _chance(self) -> str:
        return (
            "conditional power" if self.found.rule.method == "conditional-power" else "predictive probability"
        )

    def conclusion(self) -> list[Block]:
        found, now = self.found, self.found.now
        place = f"look {now.look} of {len(found.study.planned)}"
        claim = found.study.primary.claim if found.rule.method != "auxiliary-only" else "a benefit"
        shown = f"{claim} on “{found.tested}” is {'shown' if found.rejected else 'not shown'}"
        if found.decision == "harm":
            than = "worse than the margin allows" if found.study.primary.margin else "worse"
            verb = "is shown to be" if found.shows_harm else "appears"
            start = f"Harm at the final analysis ({place})" if found.final else f"Stop for harm at {place}"
            lead = f"{start}: on the experimental arm, “{found.tested}” {verb} {than}."
        elif found.final:
            lead = f"{'Efficacy' if found.rejected else 'Not significant'} at the final analysis ({place}): {shown}."
        else:
            lead = {
                "efficacy": f"Stop for efficacy at {place}: {shown}.",
                "futility": f"Stop for futility at {place}: later success is unlikely.",
                "continue": f"Continue the trial: no stopping rule is met at {place}.",
            }[found.decision]
        return [
            Text(lead, "lead"),
            Text(" ".join(filter(None, [self._test(), self._harm(), self._futility()]))),
        ]

    def _level(self) -> list[Block]:
        found, words = self.found, error_seen(self.found.worst, bool(self.found.later))
        if found.now.nominal_alpha:
            words = (
                f"The design's nominal level of {found.rule.nominal_alpha:g} would exceed "
                f"{found.study.trial.level_in_words} at the sizes seen, so this look has {found.level:g}. {words}"
            )
        return [Text(words)] if words else []

    def _test(self) -> str:
        found, now = self.found, self.found.now
        digits, maximum = telling_digits(now.z, now.bound), found.study.planned[-1]
        start = f"With {now.count:,} of {maximum:,} planned {found.unit}, "
        if found.seen.usual_z is not None:
            start = (
                f"The pipeline estimator uses pending patients' results on “{found.study.auxiliary.name}”; without "
                f"them Z would be {number(found.seen.usual_z)}. {start}which it makes worth {now.information:,}, "
            )
        start += f"Z = {number(now.z, digits)}"
        if math.isinf(now.bound):
            return f"{start}. This look spends none of the level, so it has no efficacy bound."
        side = "reaches" if now.z >= now.bound else "is below"
        return (
            f"{start} {side} the efficacy bound of {number(now.bound, digits)}{self._as_effect(now.bound)}."
        )

    def _as_effect(self, z: float) -> str:
        effect = self.found.effect_at(z)
        return (
            ""
            if math.isnan(effect)
            else f", which is a {self.found.seen.primary.measure} of about {significant(effect)}"
        )

    def _harm(self) -> str:
        found, limit = self.found, self.found.harm_z
        if math.isinf(limit) or found.rejected:
            return ""
        side = "has crossed" if found.decision == "harm" else "has not crossed"
        final = " No auxiliary result overrides that." * (found.decision == "harm" and not found.final)
        return (
            f"It {side} the bound for harm of "
            f"{number(limit, telling_digits(found.seen.z, limit))}{self._as_effect(limit)}.{final}"
        )

    def _rescue(self) -> str:
        found = self.found
        seen, limits = (found.seen.z, found.seen.auxiliary_z), found.rule.rescue[found.now.look - 1]
        parts = [
            f"Z for “{own.name}”, {number(z, telling_digits(z, limit))}, is "
            f"{'below' if z < limit else 'not below'} {limit:g}"
            for own, z, limit in zip(found.study.outcomes.pair, seen, limits, strict=True)
            if limit < math.inf
        ]
        return (
            f"{', and '.join(parts)}.{' The trial stops for futility only if both are.' * (len(parts) > 1)}"
        )

    def _futility(self) -> str:
        found, threshold, chance = self.found, self.found.threshold, self.found.outlook.own.probability
        if found.final or found.decision in ("efficacy", "harm"):
            return ""
        if not found.rule.thresholds[found.now.look - 1]:
            return f"{'This look' if any(found.rule.thresholds) else 'The design'} has no futility stop."
        if found.rule.rescue:
            words = self._rescue()
        elif math.isnan(chance):
            return "Without a primary outcome there is no conditional power, and so no futility stop."
        else:
            words = (
                f"The {self._chance} of later success is {probability(chance, telling_digits(chance, threshold))}, "
                f"{'above' if chance > threshold else 'at or below'} the futility threshold of {threshold:g}"
                f"{', but only by about its numerical error' if found.near_threshold else ''}."
            )
        if found.decision != "futility":
            return words
        first = " This design judges futility before efficacy." if found.now.z >= found.now.bound else ""
        return (
            f"{words}{first} The stop is non-binding: the trial may go on without raising its type I error."
        )

    def evidence(self, full: bool) -> list[Block]:
        figures = {figure.name: figure for figure in self.figures()}

        def shown(*names: str) -> list[Block]:
            return [figures[name] for name in names if full and name in figures]

        prediction = self._prediction(full)
        return [
            *only(full, Heading("Efficacy")),
            *shown("path"),
            self._looks(),
            *self._level(),
            *only(full and bool(prediction), Heading("Posterior" if self.found.final else "Prediction")),
            *prediction,
            *shown("prediction"),
            *only(full, Heading("Treatment effect")),
            *self._inference(full),
            *shown("effects", "primary-curves", "auxiliary-curves"),
        ]

    def _looks(self) -> Table:
        found, unit = self.found, "information" if self.found.rule.estimator else self.found.unit
        rows = [
            [
                str(look.look),
                look.decision or "assumed as planned",
                str(look.information),
                number(look.z, digits := telling_digits(look.z, look.bound)),
                number(look.bound, digits),
                interval(*look.repeated_interval),
            ]
            for look in found.looks
        ]
        if not found.rejected:
            rows += [
                [str(n.look), "planned", str(n.information), "–", number(n.bound), "–"] for n in found.later
            ]
        return Table(
            "looks",
            f"The looks. So far they have spent {found.spent:.3g} of the one-sided level {found.level:.6g}. The "
            f"repeated intervals are for the {found.seen.primary.measure}, and hold at all looks together.",
            [
                "Look",
                "Decision",
                unit.capitalize(),
                "Z",
                "Bound",
                f"Repeated {confidence(found.tail)} interval",
            ],
            rows,
            labels=2,
        )

    def _predictions(self) -> list[tuple[str, Prediction, str | None]]:
        found, method = self.found, self.found.rule.method
        rows: list[tuple[str, Prediction, str | None]] = []
        if method in _BASES:
            rows.append((f"{_BASES[method]} (the rule)", found.outlook.own, found.decision))
        if method != "primary-only":
            rows.append((_BASES["primary-only"], found.outlook.primary, found.primary_only_decision))
        return [row for row in rows if not (math.isnan(row[1].probability) and math.isnan(row[1].benefit))]

    def _prediction(self, full: bool) -> list[Block]:
        found, predictions = self.found, self._predictions()
        if not predictions:
            return []
        benefit = f"Probability of {found.study.primary.claim.removeprefix('a ')}"
        if found.final:
            rows = [[name, probability(one.benefit)] for name, one, _ in predictions]
            caption = "The posterior under the analysis prior. It plays no part in the decision."
            return [Table("prediction", caption, ["Based on", benefit], rows)]
        rows = []
        for name, one, decision in predictions:
            digits = telling_digits(one.probability, found.threshold or -1)
            error = number(math.ceil(one.error * 1e4) / 1e4, 4) if one.error > 0 else "–"
            rows.append(
                [name, decision or "–", probability(one.probability, digits), error, probability(one.benefit)]
            )
        meaning = (
            f"The {self._chance} is the chance of reaching an efficacy bound at a later look, if the trial "
            "goes on to its end"
        )
        if found.rule.method == "conditional-power":
            meaning += " and the effect seen so far is the true one."
        else:
            meaning += (
                ". The probability of benefit is the posterior chance that the treatment improves the outcome "
                f"that is predicted{', or lies within the margin' * bool(found.study.primary.margin)}. Both rest on "
                "the analysis prior, which the efficacy test does not use."
            )
        header = ["Based on", "Decision", self._chance.capitalize(), "Numerical standard error", benefit]
        caption = "The chance of later success, and the decision that it gives."
        return [*only(full, Text(meaning)), Table("prediction", caption, header, rows, labels=2)]

    def _effects(self) -> list[Row]:
        found, study = self.found, self.found.study
        primary, auxiliary, adjusted = found.seen.primary, found.seen.auxiliary, found.inference
        percent, rows = confidence(found.tail), []
        if adjusted and not math.isnan(adjusted.estimate):
            ends = adjusted.lower, adjusted.upper
            rows.append(
                Row(study.primary.name, f"median-unbiased, {percent}", adjusted.estimate, *ends, strong=True)
            )
        if not math.isnan(found.now.repeated_interval[0]):
            ends = found.now.repeated_interval
            rows.append(Row(study.primary.name, f"repeated, {percent}", primary.estimate, *ends, strong=True))
        return [
            *rows,
            Row(
                study.primary.name,
                f"{'unadjusted' if found.seen.usual_z is None else 'pipeline'}, 95%",
                primary.estimate,
                primary.lower,
                primary.upper,
            ),
            Row(
                study.auxiliary.name, "unadjusted, 95%", auxiliary.estimate, auxiliary.lower, auxiliary.upper
            ),
        ]

    def _inference(self, full: bool) -> list[Block]:
        found, level = self.found, self.found.tail
        blocks: list[Block] = []
        if found.inference:
            both = (
                f" Two-sided, it is {against_level(p, 2 * level)}."
                if (p := found.two_sided_p) is not None
                else ""
            )
            held = level_in_words(level, found.study.trial)
            held = (
                f"{level:.4g}, the level that the stated bounds spend" if level < found.level - 1e-8 else held
            )
            blocks.append(
                Text(
                    f"The stage-wise p-value for “{found.tested}” is {against_level(found.inference.p, level)}. It "
                    f"allows for the looks, and is held against {held}.{both}"
                )
            )
        elif found.decision in ("futility", "harm"):
            blocks.append(
                Text(
                    f"A {found.decision} stop has no p-value. If the trial ends here, report the repeated interval."
                )
            )
        rows = [[r.name, r.detail, number(r.estimate), interval(r.lower, r.upper)] for r in self._effects()]
        if odds := found.seen.odds_ratio:
            rows.insert(
                -1,
                [
                    found.study.primary.name,
                    "common odds ratio, 95%",
                    number(odds.estimate),
                    interval(odds.lower, odds.upper),
                ],
            )
        caption = f"Experimental against control. {benefit_sides(found.study)}"
        note = (
            "Unadjusted figures ignore the looks, and overstate the effect in a trial that stops early for "
            "efficacy. A repeated interval holds whether or not the trial stops. The median-unbiased estimate, "
            "given once the trial has rejected or had its final look, is as likely too high as too low."
        )
        table = Table("effects", caption, ["Outcome", "Kind", "Estimate", "Interval"], rows, labels=2)
        return [*blocks, table, *only(full, Text(note, "note"))]

    def figures(self) -> list[Figure]:
        found, seen, effects = self.found, self.found.seen, self._effects()
        caption = f"Z for “{found.tested}” against the efficacy bounds. Higher favours the experimental arm."
        figures = [Figure("path", caption, partial(path_figure, found), 3.0)]
        chances = [(name, one.probability) for name, one, _ in self._predictions() if one.probability >= 0]
        if chances:
            draw = partial(chance_figure, chances, found.threshold, self._chance)
            figures.append(Figure("prediction", f"The {self._chance} of later success.", draw, 1.7))
        if len(seen.curves) < 2:
            draw = partial(forest, [(found.study.primary, effects[:-1])])
            sides = found.study.primary.sides
            caption = f"The primary effect; {sides}. A filled square's interval allows for the looks."
            figures.append(Figure("effects", caption, draw, 0.6 + 0.45 * len(effects)))
        for role, pair in seen.curves.items():
            draw = partial(survival_curves, pair, found.reading.arms, found.study.time_unit)
            caption = f"{pair[0].outcome}: Kaplan–Meier curves, with the numbers at risk."
            figures.append(Figure(f"{role}-curves", caption, draw, 3.6))
        return figures
