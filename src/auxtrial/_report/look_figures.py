"""The figures of an analysis. Each fills the Matplotlib figure that it is given last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from auxtrial._analysis.sequential import LookFindings
from auxtrial._models.contract import Curve
from auxtrial._report.figures import BLUE, GREY, ORANGE, PALE, SERIES, label
from auxtrial._report.look import probability
from auxtrial._report.numbers import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

# More censoring marks than this on a curve would hide it.
_MARKS = 400


@dataclass(frozen=True)
class Row:
    """A line of a forest plot. A `strong` one has a filled square."""

    name: str
    detail: str
    estimate: float
    lower: float
    upper: float
    strong: bool = False


def path(found: LookFindings, canvas: Canvas) -> None:
    """Z at each look so far, under the bounds of those looks and of the ones to come."""
    axes, now = canvas.subplots(), found.now
    later = () if found.rejected else found.later
    held = [(look.information, look.bound) for look in found.looks if math.isfinite(look.bound)]
    coming = [(look.information, look.bound) for look in later if math.isfinite(look.bound)]
    seen = [(look.information, look.z) for look in found.looks if math.isfinite(look.z)]
    axes.axhline(0, color=GREY, linewidth=0.5)
    if held or coming:
        axes.plot(*zip(*held, *coming, strict=True), color=ORANGE, linestyle="--", linewidth=1)
    for points, face, name in (
        (held, ORANGE, "Efficacy bound"),
        (coming, "white", "Bound at a planned look"),
    ):
        if points:
            axes.plot(*zip(*points, strict=True), "s", color=ORANGE, mfc=face, markersize=6, label=name)
    if seen:
        axes.plot(*zip(*seen, strict=True), "o-", color=BLUE, markersize=6, label="Observed Z")
    # The two labels of this look point away from each other.
    for value, other in ((now.z, now.bound), (now.bound, now.z)):
        if math.isfinite(value):
            above = value > other
            offset, side = ((0, 6), "bottom") if above else ((0, -7), "top")
            place = now.information, value
            axes.annotate(number(value, 2), place, offset, textcoords="offset points", ha="center", va=side)
    axes.margins(y=0.15)
    axes.set_xlim(0, 1.06 * max(found.study.planned[-1], now.information))
    axes.set(xlabel=found.unit.capitalize(), ylabel="Z")
    if held or coming or seen:
        canvas.legend(loc="outside upper center", ncols=3)


def chances(rows: Sequence[tuple[str, float]], threshold: float, measure: str, canvas: Canvas) -> None:
    """Each prediction, the rule's first, against the region that stops the trial."""
    axes = canvas.subplots()
    if threshold:
        axes.axvspan(0, threshold, color=PALE)
        axes.axvline(threshold, color=ORANGE, linestyle="--")
        axes.set_title(f"Futility at or below {threshold:g} (shaded)", loc="left")
    for place, (_, value) in enumerate(rows):
        axes.plot(value, place, "o", color=BLUE, mfc="white" if place else BLUE, markersize=7, clip_on=False)
    axes.set_yticks(range(len(rows)), [f"{name}: {probability(value)}" for name, value in rows])
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), xlabel=measure.capitalize())
    axes.grid(axis="y", color=GREY, linewidth=0.3)


def forest(panels: Sequence[tuple[str, Sequence[Row]]], measure: str, ratio: bool, canvas: Canvas) -> None:
    """Titled panels side by side, with the same rows and one scale."""
    grid = canvas.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (title, rows) in zip(grid, panels, strict=True):
        axes.axvline(float(ratio), color=GREY, linestyle="--", linewidth=0.8)
        for place, row in enumerate(rows):
            axes.plot([row.lower, row.upper], [place, place], color=BLUE, marker="|")
            axes.plot(row.estimate, place, "s", color=BLUE, mfc=BLUE if row.strong else "white", markersize=6)
        axes.set(title=label(title, 34), xlabel=measure.capitalize(), xscale="log" if ratio else "linear")
    rows = panels[0][1]
    names = ["\n".join(filter(None, [label(row.name, 28), row.detail])) for row in rows]
    grid[0].set_yticks(range(len(rows)), names)
    grid[0].set_ylim(len(rows) - 0.4, -0.6)


def kaplan_meier(curves: Sequence[Curve], arms: tuple[str, str], unit: str, canvas: Canvas) -> None:
    """One outcome's curve in each arm, over a table of the numbers at risk."""
    axes, table = canvas.subplots(2, 1, height_ratios=(6, 1))
    end = max(float(curve.time[-1]) for curve in curves) or 1.0
    axes.set(xlim=(0, 1.02 * end), ylim=(0, 1.02), xlabel=f"{unit.capitalize()} from enrolment")
    axes.set(ylabel="Share without an event", title=label(curves[0].outcome, 70))
    ticks = [tick for tick in axes.get_xticks() if 0 <= tick <= end]
    roles = ("Control", "Experimental")
    for curve in curves:
        style = SERIES[1 - curve.arm]
        name = f"{roles[curve.arm]} ({label(arms[curve.arm], 30)})"
        axes.step(
            curve.time, curve.survival, where="post", color=style["color"], ls=style["linestyle"], label=name
        )
        if 0 < (marked := curve.censored > 0).sum() <= _MARKS:
            axes.plot(curve.time[marked], curve.survival[marked], "|", color=style["color"], mew=0.6)
        # Those at risk at a time are those at risk at the first step that is not before it.
        at_risk = np.append(curve.at_risk, 0)[np.searchsorted(curve.time, ticks)]
        for tick, count in zip(ticks, at_risk, strict=True):
            table.text(tick, curve.arm, f"{count:.0f}", ha="center", va="center")
    axes.legend(loc="lower left")
    table.set(xlim=axes.get_xlim(), ylim=(1.5, -0.5), xticks=[], frame_on=False)
    table.set_yticks((0, 1), roles)
    table.tick_params(length=0, pad=20)
    table.set_title("At risk", loc="left")
