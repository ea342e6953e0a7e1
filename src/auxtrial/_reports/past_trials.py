"""Past trials' two effects, one against the other."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from auxtrial._documents.blocks import Block, Figure, Table, Text
from auxtrial._documents.figures import BLUE, GREY, ORANGE, PALE, label
from auxtrial._documents.numbers import significant
from auxtrial._models.effects.record import Record
from auxtrial._tables.normal import Z_95

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def record_blocks(record: Record) -> list[Block]:
    fit, rows = record.fit, []
    for own, scale, mean, sd, new in zip(
        record.outcomes, record.scales, fit.mean, fit.sd, fit.new_sd, strict=True
    ):
        ends = (significant(mean + side * Z_95 * new) for side in (-1, 1))
        rows.append([own.name, scale, significant(mean), significant(sd), " to ".join(ends)])
    header = ["Outcome", "Scale", "Mean", "SD between trials", "95% range in a new trial"]
    caption = (
        "Each trial's estimates with their 95% intervals. The line is the primary effect that the prior expects "
        "at each true auxiliary effect, and the band its 95% range."
    )
    return [
        Text(record.statement(), "lead"),
        Table(
            "past-trials",
            "The true effects in past trials, by restricted maximum likelihood.",
            header,
            rows,
            labels=2,
        ),
        Figure("past-trials", caption, partial(_scatter, record), 3.8),
    ]


def _scatter(record: Record, canvas: Canvas) -> None:
    axes, fit, (y, x) = canvas.subplots(), record.fit, record.trials.estimates.T
    tall, wide = Z_95 * np.sqrt(np.diagonal(record.trials.covariances, axis1=1, axis2=2)).T
    ends = np.array([min((x - wide).min(), 0), max((x + wide).max(), 0)])
    line = fit.mean[0] + fit.new_correlation * fit.new_sd[0] / fit.new_sd[1] * (ends - fit.mean[1])
    half = Z_95 * fit.new_sd[0] * math.sqrt(1 - fit.new_correlation**2)
    axes.fill_between(ends, line - half, line + half, color=PALE, label="95% range in a new trial")
    axes.plot(ends, line, color=ORANGE, label="Expected")
    axes.errorbar(x, y, tall, wide, "o", color=BLUE, elinewidth=0.7, label="Past trial")
    for rule in (axes.axhline, axes.axvline):
        rule(0, color=GREY, linewidth=0.6)
    primary, auxiliary = (
        f"{label(own.name)}: {scale}\n({'higher' if benefit > 0 else 'lower'} is better)"
        for own, scale, benefit in zip(record.outcomes, record.scales, record.benefits, strict=True)
    )
    axes.set(xlabel=auxiliary, ylabel=primary)
    canvas.legend(loc="outside upper center", ncols=3)
