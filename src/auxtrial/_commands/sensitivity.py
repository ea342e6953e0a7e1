"""`sensitivity`: how the best rule and its behaviour move with the utility or the prior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from auxtrial._commands.result import Plottable
from auxtrial._commands.simulate import scenario_rows
from auxtrial._designs.grid_table import shown
from auxtrial._documents.blocks import Block, Figure, Table, Text
from auxtrial._documents.numbers import parameter
from auxtrial._engine.engine import DEFAULT_SEED, open_engine
from auxtrial._engine.estimates import Estimate
from auxtrial._errors import InputError
from auxtrial._models.study import as_mapping
from auxtrial._reports import design_figures
from auxtrial._search.choice import PARAMETER_KEYS, Metric
from auxtrial._search.constraints import UnmetConstraintError
from auxtrial._search.findings import Findings
from auxtrial._study.designing import make_design
from auxtrial._study.load import StudySource, load_study, plain, problem_of
from auxtrial._study.stored import open_parameters
from auxtrial._tables.fields import Keys
from auxtrial._tables.writing import toml_value


@dataclass(frozen=True)
class _Variant:
    key: str
    value: object
    findings: Findings

    @property
    def name(self) -> str:
        return f"{self.key.rpartition('.')[2]} = {toml_value(self.value)}"

    @property
    def parameters(self) -> Keys:
        rule = self.findings.locked.content["rule"]
        study = self.findings.problem.study
        size = {"patients": study.trial.patients} if study.goal else {}
        unused = "futility_threshold" * (rule["method"] == "rescue")
        return size | {
            key: rule[key] for key in (*PARAMETER_KEYS, "nominal_alpha") if key in rule and key != unused
        }

    @property
    def gain(self) -> str:
        prior, utility = self.findings.prior, Metric("utility")
        return (
            shown(utility, prior.gains[self.findings.problem.kind.reference][utility], sign=True)
            if prior
            else "–"
        )

    def states(self, key: str) -> bool:
        chosen = f"rule.{key}" in self.findings.locked.content["chosen"]
        return (
            key in PARAMETER_KEYS
            and not chosen
            and getattr(self.findings.problem.study.rule, key) is not None
        )

    def rows(self) -> list[Keys]:
        method = self.findings.rule.method
        return scenario_rows({name: found.only([method]) for name, found in self.findings.scenarios.items()})

    def value_in(self, scenario: str, metric: Metric) -> Estimate:
        return self.findings.scenarios[scenario].values[self.findings.rule.method][metric]


@dataclass(frozen=True, repr=False)
class Sensitivity(Plottable):
    """`to_frame()` has a row for each value, scenario and metric, beside the rule found for that value."""

    _variants: Sequence[_Variant]
    _seed: int
    _warnings: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def _rows(self) -> list[Keys]:
        return [
            {"key": v.key, "value": v.value} | v.parameters | row for v in self._variants for row in v.rows()
        ]

    def _content(self) -> Keys:
        kept = ("rule", "plateau", "expected_utility", "utility_gain", "worst_case", "worth")
        variants = [
            {
                "key": v.key,
                "value": v.value,
                **{key: v.findings.locked.content[key] for key in kept},
                "results": v.rows(),
            }
            for v in self._variants
        ]
        return {"seed": self._seed, "variants": variants}

    @property
    def _scenarios(self) -> list[str]:
        return [
            s
            for s in self._variants[0].findings.scenarios
            if all(s in v.findings.scenarios for v in self._variants)
        ]

    def _summary(self) -> list[Block]:
        variants, weighed = self._variants, any(v.findings.prior for v in self._variants)
        keys, kind = list(variants[0].parameters), variants[0].findings.problem.kind
        titles = [design_figures.PARAMETERS.get(key, key.replace("_alpha", " level")) for key in keys]
        moves = []
        for key, title in zip(keys, titles, strict=True):
            values = list(dict.fromkeys(parameter(v.parameters.get(key)) for v in variants))
            held = "is held at" if all(v.states(key) for v in variants) else "stays"
            if values != ["–"]:
                moves.append(
                    f"{title} {held if len(values) == 1 else 'takes the values'} {'; '.join(values)}"
                )
        rows = [
            [
                f"{number}. {v.name}",
                *(parameter(v.parameters.get(key)) + "*" * v.states(key) for key in keys),
                *([v.gain] if weighed else []),
                f"{v.findings.worth.saving.estimate / v.findings.worth.needs:.1%}"
                if v.findings.worth
                else "–",
                f"{v.findings.optimum.worst_case.estimate:.4f}",
            ]
            for number, v in enumerate(variants, 1)
        ]
        columns = ["Scenario", *(f"Change {number}" for number in range(1, len(variants) + 1))]
        header = [
            "Change",
            *titles,
            *[f"Utility gain over {kind.reference}"] * weighed,
            "Saving",
            "Worst case",
        ]
        blocks: list[Block] = [
            Text(f"Over the changes, {', and '.join(moves)}.", "lead"),
            Table(
                "rules",
                "The rule for each change, what it saves at equal power, and its worst-case false positive rate. A "
                "star marks a stated value.",
                header,
                rows,
            ),
        ]
        for metric, what in _followed(variants[0]).items():
            cells = [[s, *(shown(metric, v.value_in(s, metric)) for v in variants)] for s in self._scenarios]
            blocks.append(Table(metric.name, f"The rule's {what}.", columns, cells))
        return [*blocks, Text(f"Monte Carlo standard errors are in brackets. Seed {self._seed}.", "note")]

    def _figures(self) -> list[Figure]:
        metric, what = next(iter(_followed(self._variants[0]).items()))
        series = {s: [v.value_in(s, metric) for v in self._variants] for s in self._scenarios}
        draw = design_figures.dots([v.name for v in self._variants], series, what)
        return [Figure("sensitivity", f"The rule's {what}.", draw, min(1.6 + 0.45 * len(self._variants), 30))]


def _followed(variant: _Variant) -> dict[Metric, str]:
    focus, findings = variant.findings.problem.kind.focus, variant.findings
    words = {
        focus: "chance of rejecting" + (f" in {focus.about}" if focus.about else ""),
        Metric("fwer"): "family-wise error rate",
        Metric("expected_enrolled"): "expected number enrolled",
    }
    simulated = next(iter(findings.scenarios.values())).values[findings.rule.method]
    return {metric: what for metric, what in words.items() if metric in simulated}


def sensitivity(
    study: StudySource,
    vary: Mapping[str, Sequence[Any]],
    *,
    past: object = None,
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Sensitivity:
    """Design the study again for each value of each dotted key in `vary`, one change at a time.

    The scenarios stay those of the study. If it states every rule parameter, they are opened for the
    changes outside `[rule]`.
    """
    changes = plain(vary) if isinstance(vary, Mapping) else {}
    if not changes or not all(isinstance(values, list) and values for values in changes.values()):
        raise InputError(
            f"vary = {vary!r}: give keys with lists of values, like utility.patient_cost=0.0001,0.001."
        )
    base = load_study(study)
    warnings = list(base.warnings)
    base = base.changed({"scenarios": as_mapping(base.study)["scenarios"], "rule.compare": []})
    studies, opened = [], base
    stated = [key for key in PARAMETER_KEYS if getattr(base.study.rule, key) is not None]
    if stated and base.study.prior and not open_parameters(problem_of(base)):
        opened = base.changed({f"rule.{key}": None for key in stated})
        if not all(key.startswith("rule.") for key in changes):
            names = " and ".join(stated)
            warnings.append(
                f"The study states {names}; here a change outside [rule] gets its own optimum instead."
            )
    for key, values in changes.items():
        studies += [
            (key, value, (base if key.startswith("rule.") else opened).changed({key: value}))
            for value in values
        ]
    variants, refusals = [], []
    with open_engine(seed, workers, executor, checkpoint) as engine:
        for key, value, changed in studies:
            try:
                variants.append(_Variant(key, value, make_design(changed, engine, trials, past)))
            except UnmetConstraintError as error:
                refusals.append(f"With {key} = {toml_value(value)}: {error}")
        if not variants:
            raise UnmetConstraintError("\n".join(refusals))
        own = [
            f"With {v.name}: {text}"
            for v in variants
            for text in v.findings.locked.warnings
            if text not in warnings
        ]
        return Sensitivity(variants, engine.seed, (*warnings, *own, *refusals))
