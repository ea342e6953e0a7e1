"""The design report."""

from __future__ import annotations

from collections.abc import Iterator

from auxtrial._designs.boundary_table import boundary_table
from auxtrial._designs.methods import meaning
from auxtrial._designs.registry import voice_of
from auxtrial._documents.blocks import Block, Bullets, Document, Figure, Heading, Table, Text
from auxtrial._documents.numbers import number, parameter, with_error
from auxtrial._models.study import as_mapping
from auxtrial._reports import answer, design_figures, planning
from auxtrial._reports.assumptions import prior_blocks, scenario_table, settings_table
from auxtrial._reports.decisions import timeline
from auxtrial._reports.worth import worth_blocks
from auxtrial._search.characteristics import Characteristics
from auxtrial._search.choice import REFERENCE_WORDS, Metric
from auxtrial._search.findings import UNCALIBRATED, Findings, calibration_costs
from auxtrial._search.illustrations import Illustrations
from auxtrial._search.implications import Implications
from auxtrial._tables.writing import toml_key, toml_text, toml_value

_PAPER = (
    "Russo, Ventz and Trippa, “A cautious use of auxiliary outcomes for decision-making in randomized "
    "clinical trials”"
)
_PRIOR_METRICS = {
    "true_positives": ("True positives", 4),
    "false_positives": ("False positives", 4),
    "true_discovery_rate": ("True discovery rate", 4),
    "false_discovery_rate": ("False discovery rate", 4),
    "stop_futility": ("Futility", 3),
    "launch": ("Launch", 3),
    "failure": ("Failure", 3),
    "expected_enrolled": ("Enrolled", 1),
    "expected_months": ("Months", 1),
}
_TERMS = (
    "Z is an estimate divided by its standard error, and a positive Z favours the treatment. Power is the chance of "
    "showing a benefit that is real. The auxiliary outcome is the early one; no benefit is claimed on it. A scenario "
    "is one set of true effects, listed under Assumptions. The nominal level is the one at which the tests are run. A "
    "saving holds only in the scenario named. One that “trusts” the auxiliary outcome can cost power if that is harmed "
    "or merely unchanged, and one that “risks nothing” cannot. A small figure in brackets after a result is its "
    "standard error from simulation."
)
_LIMITATIONS = (
    "The expected utility and the choice of parameters depend on the prior and the utility. The false positive "
    "rate does not depend on either being right.",
    "Power is shown for the stated scenarios only. An analysis assumes that whether an outcome is missing is "
    "unrelated to its value.",
    "This report is no evidence that the auxiliary outcome is a surrogate for the primary one.",
)


def protocol(findings: Findings, shown: Illustrations, prior: Implications | None, command: str) -> Document:
    voice, content, study = voice_of(findings.locked), findings.locked.content, findings.problem.study
    blocks = [
        Heading("Summary"),
        *answer.answer(findings),
        *_largest_loss(findings, shown),
        Text(_TERMS, "note"),
        *timeline(findings.locked),
        *(Text(warning, "warning") for warning in findings.locked.warnings),
        *worth_blocks(findings, shown.frontiers),
        Heading("Assumptions"),
        Bullets([*planning.conduct(study), *planning.aims(study)]),
        scenario_table(study, [one.name for one in study.scenarios], "scenarios" in content["defaults"]),
        *([Heading("What the prior implies"), *prior_blocks(prior)] if prior else []),
        *(
            [Heading("Choice of the rule"), *_choice(findings, findings.prior, shown)]
            if findings.prior
            else []
        ),
        Heading("The rule in full"),
        *voice.definition(),
        *boundary_table(findings.locked),
        _decision_map(findings, shown),
        Heading("False positives"),
        *_error_control(findings),
        Heading("Operating characteristics"),
        *_characteristics(findings),
        Heading("Power over a range of effects"),
        *_power_map(findings, shown),
        Heading("Example trials"),
        voice.examples(shown.examples).without_empty_columns(),
        Heading("Limitations"),
        Bullets([*voice.limitations(), *_LIMITATIONS[not prior :]]),
        Heading("For the analysis plan"),
        Text(f"{voice.analysis_plan()} {_assurance(findings)}", "quote"),
        Text(planning.basis(findings), "quote"),
        *_prior_of_the_rule(findings),
        *_in_rpact(voice.in_rpact()),
        Heading("Reproducing this report"),
        Text(command, "code"),
        Text(
            ", ".join(f"{name} {version}" for name, version in content["versions"].items())
            + f"; seed {content['seed']}."
        ),
        Text(f"The locked design's SHA-256 is {content['sha256']}.", "note"),
        Text(f"The framework is that of {_PAPER}.", "note"),
        settings_table(study, content["defaults"], content["chosen"]),
    ]
    return Document(study.title, f"Design report. {voice.trial}.", blocks)


def _prior_of_the_rule(findings: Findings) -> Iterator[Block]:
    study, method = as_mapping(findings.problem.study), findings.rule.method
    if (
        findings.problem.study.layout != "subgroups"
        and findings.rule.futility_threshold is not None
        and "prior" in study
    ):
        keys = {"prior": study.get("analysis_prior", study["prior"])}
        if method != "augmented" and "single_outcome_prior" in study:
            keys["single_outcome_prior"] = study["single_outcome_prior"]
        if method in ("augmented", "primary-only", "auxiliary-only"):
            yield Text(
                "The rule's probabilities rest on this prior, which the manual of auxtrial defines:", "quote"
            )
            yield Text(toml_text(keys).strip(), "code")


def _in_rpact(call: str | None) -> Iterator[Block]:
    if call:
        yield Text("In R, this call gives the planned efficacy bounds, at the looks that have one:")
        yield Text(call, "code")


def _largest_loss(findings: Findings, shown: Illustrations) -> Iterator[Block]:
    """The study's own scenarios need not be the ones in which the auxiliary outcome misleads most."""
    effects, (row, column) = shown.effects, divmod(int(shown.gain.argmin()), shown.gain.shape[1])
    stated = findings.worth.at_risk if findings.worth else 0.0
    if -shown.gain[row, column] >= max(stated, 0.02):
        yield Text(
            f"Over a wider range of effects, the rule has up to {-shown.gain[row, column]:.2f} less power than "
            f"{REFERENCE_WORDS[findings.problem.kind.reference]}. That is at a primary {effects.measures[0]} of "
            f"{effects.primary[row]:g} and an auxiliary {effects.measures[1]} of {effects.auxiliary[column]:g}."
        )


def _choice(findings: Findings, prior: Characteristics, shown: Illustrations) -> Iterator[Block]:
    trials, method = findings.problem.effort.prior, findings.rule.method
    text = (
        "A utility scores the end of a trial, and the rule is chosen for its average score over the effects that the "
        f"prior finds plausible. {voice_of(findings.locked).utility()}"
    )
    if findings.optimum.surfaces:
        text += (
            f" Every candidate rule was applied to the same {trials:,} trials from the prior"
            f"{', at its own calibrated level' * findings.problem.study.rule.calibrate}. The rule is the middle "
            "one of those that simulation error cannot tell from the best. The plateau adds those that keep 95% "
            "of what tuning gains."
        )
    elif shown.surfaces:
        text += " The study states the rule. Other parameter values are shown at the same nominal level."
    yield Text(text)
    yield Bullets(answer.tuning(findings))
    for index, surface in enumerate(shown.surfaces[:7], 1):
        caption = "Expected utility of each rule tried; the values on an axis are not evenly spaced."
        if len(surface.grid.axes) == 1:
            caption += " The band is the error of the difference from the best rule."
        else:
            best = surface.utility.minus(surface.utility.row(int(surface.utility.mean.argmax())))
            error = best.se[surface.plateau].max()
            caption += f" Differences on the plateau have standard errors of up to {error:.5f}."
        height = 2.8 if len(surface.grid.axes) == 1 else 3.6
        yield Figure(f"utility{f'-{index}' * (index > 1)}", caption, design_figures.utility(surface), height)

    values, gains, utility = prior.values, prior.gains, Metric("utility")
    rows = [
        [
            name,
            with_error(own[utility], 5),
            "–" if name == method else with_error(gains[name][utility], 5, sign=True),
        ]
        for name, own in values.items()
    ]
    caption = f"Utility over {trials:,} fresh trials from the prior, the same for every method."
    yield Table("expected-utility", caption, ["Method", "Expected utility", "The rule's gain"], rows)

    columns = {
        metric: _PRIOR_METRICS[metric.name] for metric in values[method] if metric.name in _PRIOR_METRICS
    }
    rows = [
        [name, *(with_error(own[m], digits) for m, (_, digits) in columns.items())]
        for name, own in values.items()
    ]
    caption = "Other averages over those trials."
    if Metric("false_discovery_rate") in columns:
        caption += " The discovery rates are the true and the false share of a trial's rejections, or 0 if it has none."
    yield Table("under-prior", caption, ["Method", *(title for title, _ in columns.values())], rows)


def _decision_map(findings: Findings, shown: Illustrations) -> Figure:
    study, (where, names) = findings.problem.study, voice_of(findings.locked).decisions
    caption = (
        f"The rule's most frequent decision {where}, among simulated trials with these two results. A positive Z "
        "favours the experimental arm. The borders are smoothed, and near them other data can tip the decision. "
        "Where it is white, hardly any trial fell."
    )
    draw = design_figures.decision_map(shown.decisions, names, study.primary.name, study.auxiliary.name)
    return Figure("decision-map", caption, draw, 3.6)


def _error_control(findings: Findings) -> Iterator[Block]:
    worst = findings.optimum.worst_case
    bound = f" Its one-sided 95% upper confidence bound is {worst.upper:.4f}." * (worst.method == "simulated")
    yield Text(answer.worst_case(findings))
    if bound and findings.problem.study.rule.calibrate:
        bound += " Calibration keeps that bound within α, so more trials would give back some of the level."
    yield Text(f"{worst.searched}{bound}")
    if worst.truth:
        yield Text("The worst null in figures, where a pair is the control and then the experimental arm:")
        yield Text(
            "\n".join(f"{toml_key(key)} = {toml_value(value)}" for key, value in worst.truth.items()), "code"
        )
    rows = [
        [
            name,
            *(
                with_error(findings.scenarios[name].values[m][Metric("power")])
                for m in (UNCALIBRATED, findings.rule.method)
            ),
            with_error(cost),
        ]
        for name, cost in calibration_costs(findings.scenarios).items()
        if UNCALIBRATED in findings.scenarios[name].values
    ]
    if rows:
        header = ["Scenario", "Power at α", f"Power at {findings.rule.nominal_alpha:g}", "Cost"]
        yield Table("calibration-cost", "The power that the lower nominal level costs.", header, rows)


def _characteristics(findings: Findings) -> Iterator[Block]:
    voice, kind, scenarios = voice_of(findings.locked), findings.problem.kind, findings.compared
    yield Text(
        f"Every method was applied to the same {findings.problem.effort.scenario:,} trials of each scenario."
    )
    choices = {findings.rule.method: findings.rule} | findings.optimum.others
    yield Bullets(
        [f"“{name}” {meaning(findings.problem.study, own.method)}." for name, own in choices.items()]
    )
    described = {method: kind.described(choice) for method, choice in choices.items()}
    keys = [
        key
        for key in (*design_figures.PARAMETERS, "nominal_alpha")
        if any(key in own for own in described.values())
    ]
    rows = [[method, *(parameter(own.get(key)) for key in keys)] for method, own in described.items()]
    header = ["Method", *(design_figures.PARAMETERS.get(key, "nominal level") for key in keys)]
    caption = (
        "The methods compared, the rule first. One that has the level α was not calibrated, so its own worst "
        "case may exceed α. Where the parameters differ, so does power, whatever the auxiliary outcome does."
    )
    yield Table("methods", caption, header, rows).without_empty_columns()
    yield voice.overview(scenarios)
    yield from voice.details(scenarios)


def _power_map(findings: Findings, shown: Illustrations) -> Iterator[Block]:
    effects, reference, trials = shown.effects, findings.problem.kind.reference, findings.problem.effort.cell
    caption = (
        f"Power by the effect on each outcome, with {effects.setting}. Each cell has {trials:,} trials, "
        f"so a chance has a standard error of at most {0.5 / trials**0.5:.3f}. The right panel compares the rule with "
        f"{REFERENCE_WORDS[reference]}. That need not have the rule's power, so it does not measure what the "
        "auxiliary outcome is worth."
    )
    yield Figure("power-map", caption, design_figures.power_map(shown, reference), 3.0)
    header = [f"Primary {effects.measures[0]}", *(f"Auxiliary {value:g}" for value in effects.auxiliary)]
    rows = [
        [f"{effect:g}", *map(number, row)] for effect, row in zip(effects.primary, shown.power, strict=True)
    ]
    yield Table("power-map", "The rule's chance of rejecting, as in the left panel.", header, rows)


def _assurance(findings: Findings) -> str:
    worst, name = findings.optimum.worst_case, voice_of(findings.locked).error_rate
    how = (
        "By exact computation,"
        if worst.method == "exact"
        else "In a search of the null scenarios, confirmed by simulation,"
    )
    span = findings.problem.study.rule.control_range
    side = " on the side of benefit" * (findings.problem.study.trial.sides == 2)
    within = f" for a control arm between {span[0]:g} and {span[1]:g}," if span else ""
    return (
        f"{how}{within} the largest {name} of this design is {worst.estimate:.5f}{side}. The design was fixed with "
        f"auxtrial {findings.locked.content['versions']['auxtrial']}, under the hash {findings.locked.sha256[:16]}."
    )
