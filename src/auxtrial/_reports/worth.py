"""What the auxiliary outcome saves and risks, in words, in a table and as a frontier."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from auxtrial._documents.blocks import Block, Figure, Heading, Table
from auxtrial._documents.figures import GREY, SERIES
from auxtrial._documents.numbers import listed, number, with_error
from auxtrial._reports.assumptions import scenario_table
from auxtrial._search.contest import Frontier
from auxtrial._search.findings import Findings
from auxtrial._search.worth import NEGLIGIBLE, Worth, averaged

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_UNITS = {"expected_enrolled": "patients", "expected_months": "months"}
_TITLES = {
    "power": "Power",
    "reject": "Rejects",
    "expected_enrolled": "Patients",
    "expected_months": "Months",
}


def worth_points(findings: Findings) -> list[str]:
    worth = findings.worth
    if not findings.problem.kind.borrows(findings.rule):
        return [
            "Worth: this rule does not use the auxiliary outcome, which is therefore worth nothing to it."
            + _why(findings),
            *_stopping(worth),
        ]
    if not worth:
        return [
            "Worth: not assessed, as no stated scenario has a benefit. Add one to see what is saved and risked."
        ]
    return [_saving(findings, worth), _risk(worth), *_stopping(worth)]


def _why(findings: Findings) -> str:
    free = {"rule.rescue_z", "rule.auxiliary_weight"} & set(findings.locked.content["chosen"])
    return (
        f" The search found no use for it, because {findings.worth.assessor.why_little()}."
        if findings.worth and free
        else ""
    )


def _where(worth: Worth) -> str:
    return f"in {listed([f'“{name}”' for name in worth.contest.under])}"


def _saving(findings: Findings, worth: Worth) -> str:
    unit, saving, share = _UNITS[worth.contest.metric], worth.saving, worth.saving.estimate / worth.needs
    where = "" if findings.problem.study.layout == "subgroups" else f" on average {_where(worth)}"
    held = ", if it must keep the stated size and looks," * bool(worth.resized)
    text = (
        f"the rule needs {worth.needs - saving.estimate:.1f} {unit}{where}. The best design without the auxiliary "
        f"outcome{held} needs {worth.needs:.1f} for the same power, {worth.power.estimate:.3f} in "
        f"“{worth.contest.scenario}”."
    )
    rival = worth.rows[worth.contest.scenario]["power"].rival
    if not worth.fair:
        return (
            "Worth: not assessed. The nearest design without the auxiliary outcome that was found has a power of "
            f"{rival:.3f} in “{worth.contest.scenario}”, against the rule's {worth.power.estimate:.3f}, so the two "
            "cannot be compared fairly. More trials may close that gap."
        )
    if abs(rival - worth.power.estimate) >= 0.005:
        text += f" The match is by simulation, and fresh trials give that design {rival:.3f}."
    if (
        abs(saving.estimate) < 2 * saving.se
        and max(abs(saving.estimate), saving.se) > NEGLIGIBLE * worth.needs
    ):
        return f"Worth: {text} The saving of {with_error(saving, 1)} cannot be told from none without more trials."
    if share < -NEGLIGIBLE and saving.estimate < -2 * saving.se:
        free = " That design need not meet the constraints." * bool(findings.problem.study.constraints)
        return (
            f"Worth: {text} So the rule needs {with_error(-saving, 1)} more, and the auxiliary outcome is worth "
            f"nothing as it is used here, because {worth.assessor.why_little()}.{free}"
        )
    if worth.negligible:
        verdict = "worth nothing" if share < 0.01 else "worth next to nothing"
        return (
            f"Worth: {text} The saving of {with_error(saving, 1)} is negligible. The auxiliary outcome is {verdict} "
            f"here, because {worth.assessor.why_little()}."
        )
    trusting = saving.estimate - worth.riskless
    split = f"Of those, {worth.riskless:.1f} risk nothing and {trusting:.1f} trust the auxiliary outcome."
    if min(worth.riskless, trusting) < 0.05:
        split = (
            "None of that risks power." if trusting < 0.05 else "All of that trusts the auxiliary outcome."
        )
    if worth.resized:
        patients, needs = worth.resized[0], worth.resized[1] * worth.needs
        left = 1 - (worth.needs - saving.estimate) / needs
        split += (
            f" If that design may have up to {patients:,} patients and its looks where it likes, it needs about "
            f"{needs:.0f} {unit}, and {f'the saving is {left:.0%}' if left > 0.005 else 'nothing is saved'}."
        )
    return f"Worth: {text} The saving is {with_error(saving, 1)} {unit}, or {share:.0%}. {split}"


def _risk(worth: Worth) -> str:
    contest, rows = worth.contest, worth.rows
    hidden, hollow = rows[contest.hidden]["power"], rows[contest.hollow][contest.metric]
    floor = "No power is guaranteed against a worse effect on it."
    if worth.guaranteed:
        floor = f"Whatever the effect on it, power is at least {with_error(worth.guaranteed)}."
    text = (
        f"Cost: if the treatment works as planned but harms the auxiliary outcome (“{contest.hidden}”), power is "
        f"{with_error(hidden.design)} against that design's {hidden.rival:.3f}. {floor}"
    )
    if contest.problem.study.layout == "subgroups":
        return text
    return (
        f"{text} If it improves the auxiliary outcome alone (“{contest.hollow}”), the rule needs "
        f"{hollow.design.estimate:.1f} {_UNITS[contest.metric]} against {hollow.rival:.1f}."
    )


def _stopping(worth: Worth | None) -> list[str]:
    if not (worth and worth.unstopped):
        return []
    saved = averaged(worth.contest, worth.unstopped)
    lost = worth.unstopped[worth.contest.scenario]["power"].excess
    return [
        f"Stopping: against the same trial with no stop for futility, the rule saves {with_error(saved, 1)} "
        f"{_UNITS[worth.contest.metric]} {_where(worth)}, and has {with_error(lost if lost.estimate >= 0 else -lost)} "
        f"{'less' if lost.estimate >= 0 else 'more'} power in “{worth.contest.scenario}”."
    ]


def worth_table(worth: Worth) -> Table:
    study, added = worth.contest.problem.study, [one.name for one in worth.contest.added]
    metrics = [
        name
        for name in _TITLES
        if name in next(iter(worth.rows.values())) and (name != "power" or study.layout != "sequential")
    ]
    rows = []
    for scenario, found in worth.rows.items():
        cells = [
            [
                number(value, 1 if name in _UNITS else 3) if name != "power" or found[name].rival else "–"
                for value in (found[name].design.estimate, found[name].rival)
            ]
            for name in metrics
        ]
        rows += [
            [scenario + "*" * (scenario in added), "rule", *(own for own, _ in cells)],
            ["", "benchmark", *(own for _, own in cells)],
        ]
    caption = (
        f"The rule beside the best design without the auxiliary outcome, which has {worth.benchmark.words}. "
        "“Rejects” is the chance of any claim of benefit, and has a standard error of at most "
        f"{0.5 / worth.contest.problem.effort.scenario**0.5:.3f}."
    )
    if set(added) & set(worth.rows):
        caption += f" A star marks a scenario that was made from “{worth.contest.scenario}”, since the study lacks it."
    return Table(
        "worth", caption, ["Scenario", "Design", *(_TITLES[name] for name in metrics)], rows, labels=2
    )


def worth_blocks(findings: Findings, frontiers: Sequence[Frontier]) -> list[Block]:
    worth = findings.worth
    if not worth:
        return []
    blocks: list[Block] = [Heading("What the auxiliary outcome is worth"), worth_table(worth)]
    if added := [one.name for one in worth.contest.added if one.name in worth.rows]:
        table = scenario_table(worth.contest.problem.study, added)
        blocks.append(replace(table, name="added-scenarios", caption="The scenarios that were added."))
    if not frontiers:
        return blocks
    if findings.problem.study.layout != "sequential":
        how = f"The curve is simulated at the rule's level, and its risk is the power lost in “{worth.contest.hidden}”."
    else:
        how = (
            "The curves are normal approximations, and their risk is the most power that any auxiliary effect "
            "can take."
        )
        how += "" if worth.guaranteed else f" The rule's is only its loss in “{worth.contest.hidden}”."
    caption = (
        f"What designs with the rule's power save against the best one without the auxiliary outcome. {how}"
    )
    return [*blocks, Figure("frontier", caption, partial(_frontier, worth, frontiers), 3.2)]


def _frontier(worth: Worth, frontiers: Sequence[Frontier], canvas: Canvas) -> None:
    axes = canvas.subplots()
    axes.axhline(0, color=GREY, linewidth=0.6)
    for own, style in zip(frontiers, SERIES, strict=False):
        axes.plot(100 * np.array(own.risk), 100 * np.array(own.saves), label=own.family, **style)
    saved, error = (100 * part / worth.needs for part in (worth.saving.estimate, worth.saving.se))
    axes.errorbar(
        100 * worth.at_risk,
        saved,
        2 * error,
        fmt="*",
        color="black",
        markersize=13,
        label="this design",
        clip_on=False,
    )
    axes.set(
        xlabel="Power at risk (percentage points)",
        ylabel=f"{_UNITS[worth.contest.metric].capitalize()} saved (%)",
    )
    axes.set_xlim(left=0)
    canvas.legend(loc="outside upper center", ncols=3)
