"""The figures of a sequential trial. Each fills the Matplotlib figure that it is given last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from auxtrial._arrays import Floats
from auxtrial._designs.sequential.analysis import LookFindings
from auxtrial._designs.view import probability
from auxtrial._documents.figures import BLUE, GREY, ORANGE, PALE, SERIES, Draw
from auxtrial._documents.numbers import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def path_figure(found: LookFindings, canvas: Canvas) -> None:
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
    if math.isfinite(found.harm_z):
        axes.plot(now.information, found.harm_z, "v", color=ORANGE, markersize=6, label="Bound for harm")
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
        canvas.legend(loc="outside upper center", ncols=4)


def chance_figure(rows: Sequence[tuple[str, float]], threshold: float, measure: str, canvas: Canvas) -> None:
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


def bounds_figure(planned: Sequence[int], values: Floats, alpha: float, unit: str) -> Draw:
    def draw(canvas: Canvas) -> None:
        axes, finite = canvas.subplots(), np.isfinite(values)
        x, y = np.array(planned)[finite], values[finite]
        axes.plot(x, y, label="efficacy bound", **SERIES[0])
        axes.axhline(-special.ndtri(alpha), color=GREY, linestyle=":", label="a single test at α")
        for size, bound in zip(x[:8], y, strict=False):
            axes.annotate(f"{bound:.3f}", (size, bound), (0, 6), textcoords="offset points", ha="center")
        axes.set(xlim=(0, planned[-1] * 1.06), ylim=(0, y.max() + 0.8), xlabel=unit, ylabel="Z")
        axes.legend(loc="lower left")

    return draw
