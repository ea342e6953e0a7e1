"""The figures of an analysis. Each fills the Matplotlib figure that it is given last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from auxtrial._documents.figures import BLUE, GREY, ORANGE, SERIES, label
from auxtrial._outcomes.contract import Outcome
from auxtrial._summaries.estimates import Curve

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


def forest(panels: Sequence[tuple[Outcome, Sequence[Row]]], canvas: Canvas) -> None:
    """A panel for each outcome, side by side, with the same rows."""
    grid = canvas.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (outcome, rows) in zip(grid, panels, strict=True):
        axes.axvline(float(outcome.ratio), color=GREY, linestyle="--", linewidth=0.8)
        if outcome.margin:
            axes.axvline(outcome.null_value, color=ORANGE, linestyle="--", linewidth=0.8)
        for place, row in enumerate(rows):
            axes.plot([row.lower, row.upper], [place, place], color=BLUE, marker="|")
            axes.plot(row.estimate, place, "s", color=BLUE, mfc=BLUE if row.strong else "white", markersize=6)
        axes.set(
            title=label(outcome.name, 34),
            xlabel=outcome.measure.capitalize()
            + f" (margin at {outcome.null_value:g})" * bool(outcome.margin),
        )
        if outcome.ratio:
            axes.set_xscale("log", base=2)
            axes.xaxis.set_major_formatter("{x:g}")
    rows = panels[0][1]
    names = ["\n".join(filter(None, [label(row.name, 28), row.detail])) for row in rows]
    grid[0].set_yticks(range(len(rows)), names)
    grid[0].set_ylim(len(rows) - 0.4, -0.6)


def survival_curves(curves: Sequence[Curve], arms: tuple[str, str], unit: str, canvas: Canvas) -> None:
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
