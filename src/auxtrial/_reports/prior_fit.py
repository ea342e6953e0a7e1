"""A fitted prior beside the past trial that it was fitted to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from auxtrial._documents.blocks import Block, Figure, Table
from auxtrial._documents.figures import BLUE, ORANGE, PALE
from auxtrial._documents.numbers import number, significant
from auxtrial._models.contract import PriorFit
from auxtrial._outcomes.agreement import FitCheck, FitCurve

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


_ABREAST = 4


def fit_blocks(fit: PriorFit) -> list[Block]:
    source = "Kaplan–Meier estimates" if fit.curves else "observed values"
    caption = f"The fit beside the past control arm's {source}."
    header = ["Feature", "Fitted", "Observed", "95% interval", "Disagrees"]
    blocks: list[Block] = [Table("prior-fit", caption, header, list(map(_row, fit.checks)))]
    for index, start in enumerate(range(0, len(fit.curves), _ABREAST), 1):
        draw = partial(_curves, fit.curves[start : start + _ABREAST])
        blocks.append(Figure(f"prior-fit{f'-{index}' * (index > 1)}", caption, draw, 2.9))
    return blocks


def _row(check: FitCheck) -> list[str]:
    def shown(value: float) -> str:
        if value == math.inf:
            return "not reached"
        return significant(value) if abs(value) > 1 else number(value)

    interval = "–" if math.isnan(check.lower) or check.lower == math.inf else ""
    interval = interval or f"{shown(check.lower)} to {'∞' if check.upper == math.inf else shown(check.upper)}"
    return [check.feature, shown(check.fitted), shown(check.observed), interval, "yes" * check.disagrees]


def _curves(curves: Sequence[FitCurve], canvas: Canvas) -> None:
    grid = canvas.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, curve in zip(grid, curves, strict=True):
        axes.step(curve.time, curve.observed, where="post", color=BLUE, label="Kaplan–Meier")
        axes.fill_between(curve.time, curve.lower, curve.upper, step="post", color=PALE, label="95% interval")
        axes.plot(curve.grid, curve.fitted, color=ORANGE, linestyle="--", label="Fitted")
        axes.set(title=curve.outcome, xlabel=f"{curve.unit.capitalize()} from enrolment", ylim=(0, 1.02))
        axes.set_xlim(left=0)
    grid[0].set_ylabel("Share without an event")
    canvas.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
