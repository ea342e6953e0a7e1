"""The figures of a design, its prior and its sensitivity. Each function returns what draws one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._documents.figures import BLUE, GREY, ORANGE, PALE, SERIES, Draw, label
from auxtrial._documents.numbers import number
from auxtrial._engine.estimates import Estimate
from auxtrial._search.illustrations import Z_EDGES, Illustrations
from auxtrial._search.implications import Feature
from auxtrial._search.surface import Surface
from auxtrial._tables.fields import Keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


_EXCLUDED = "excluded by a constraint"
PARAMETERS = {
    "beta": "β",
    "spending_parameter": "spending parameter",
    "futility_threshold": "futility threshold",
    "futility_z": "futility Z",
    "rescue_z": "rescue Z",
    "auxiliary_weight": "auxiliary weight",
    "level_share": "share of the calibrated level",
}
# The trials that fill a cell of the decision map.
_FILLED = 3


def utility(surface: Surface) -> Draw:
    """A curve, or a map over the first two parameters with a third held at its choice."""
    names, shape = list(surface.grid.axes), surface.grid.shape
    index = np.arange(np.prod(shape)).reshape(shape)
    for name in names[2:]:
        index = index[:, :, surface.grid.axes[name].index(surface.chosen[name])]
    best = int(np.argmax(np.where(surface.allowed, surface.utility.mean, -np.inf)))
    mean, error = surface.utility.mean[index], surface.utility.minus(surface.utility.row(best)).se[index]
    allowed, plateau = surface.allowed[index], surface.plateau[index]
    places = {
        n: np.interp(surface.chosen[n], *_ascending(surface.grid.axes[n]))
        for n in names
        if n in surface.chosen
    }

    def ticks(axis: Any, name: str) -> None:
        values, title = surface.grid.axes[name], PARAMETERS[name]
        axis.set_ticks(range(len(values)), [f"{value:g}" for value in values], fontsize=7.5)
        axis.set_label_text(f"{title} for {label(surface.subgroup)}" if surface.subgroup else title)

    def curve(canvas: Canvas) -> None:
        axes, x = canvas.subplots(), np.arange(len(mean))
        axes.fill_between(x, mean - 2 * error, mean + 2 * error, color=PALE, label="± 2 standard errors")
        axes.plot(x, mean, color=BLUE)
        axes.plot(x[plateau], mean[plateau], "o", color=BLUE, markersize=6, label="plateau")
        if not allowed.all():
            axes.plot(x[~allowed], mean[~allowed], "x", color=ORANGE, markersize=6, label=_EXCLUDED)
        for place in places.values():
            axes.axvline(place, color=GREY, linestyle="--", label="the rule")
        ticks(axes.xaxis, names[0])
        axes.set_ylabel("expected utility")
        canvas.legend(loc="outside upper center", ncols=4)

    def chart(canvas: Canvas) -> None:
        axes = canvas.subplots()
        cells = axes.pcolormesh(
            *(np.arange(n + 1) - 0.5 for n in mean.T.shape), mean, cmap="cividis", edgecolors="face"
        )
        canvas.colorbar(cells, label="expected utility")
        marks: Keys = {
            "linestyle": "",
            "color": "white",
            "markeredgecolor": "black",
            "markeredgewidth": 0.6,
        }
        axes.plot(*np.nonzero(plateau)[::-1], marker="o", markersize=5, label="plateau", **marks)
        if not allowed.all():
            axes.plot(*np.nonzero(~allowed)[::-1], "kx", markersize=3.5, markeredgewidth=0.6, label=_EXCLUDED)
        if len(places) > 1:
            axes.plot(
                places[names[1]], places[names[0]], marker="*", markersize=15, label="the rule", **marks
            )
        ticks(axes.yaxis, names[0])
        ticks(axes.xaxis, names[1])
        canvas.legend(loc="outside upper center", ncols=3)

    return curve if len(names) == 1 else chart


def _ascending(values: Sequence[float]) -> tuple[Floats, Ints]:
    return np.sort(values), np.argsort(values)


def decision_map(counts: Floats, names: Sequence[str], primary: str, auxiliary: str) -> Draw:
    def draw(canvas: Canvas) -> None:
        from matplotlib.patches import Patch
        from scipy.ndimage import gaussian_filter

        # Well-filled cells weigh alike, so that smoothing does not push a border away from where trials are common.
        total = counts.sum(axis=0)
        weighed = gaussian_filter(counts / np.maximum(total, _FILLED), (0, 0.8, 0.8), mode="nearest")
        weight = weighed.sum(axis=0)
        shares = weighed / np.maximum(weight, 1e-9)
        axes, centres, keys = canvas.subplots(), (Z_EDGES[1:] + Z_EDGES[:-1]) / 2, []

        for i, shade in ((2, "#56B4E9"), (1, "#E8E8E8"), (0, "#D55E00")):
            if counts[i].any():
                lead = shares[i] - np.delete(shares, i, axis=0).max(axis=0)
                axes.contourf(centres, centres, np.minimum(lead, weight - 0.15).T, [0, 2], colors=[shade])
                keys.append(Patch(color=shade, label=names[i]))
        axes.set(xlabel=f"Z for {label(auxiliary)}", ylabel=f"Z for {label(primary)}")
        canvas.legend(handles=keys, loc="outside right center")

    return draw


def power_map(shown: Illustrations, reference: str) -> Draw:
    def draw(canvas: Canvas) -> None:
        effects, largest = shown.effects, max(float(np.abs(shown.gain).max()), 0.05)
        panels = (
            (shown.power, "The rule's chance of rejecting", "Blues", 0.0, 1.0),
            (shown.gain, f"Its gain over {reference}", "PuOr", -largest, largest),
        )
        for axes, (values, title, shades, low, high) in zip(canvas.subplots(1, 2), panels, strict=True):
            axes.pcolormesh(
                *(np.arange(n + 1) - 0.5 for n in values.T.shape), values, cmap=shades, vmin=low, vmax=high
            )
            for (i, j), value in np.ndenumerate(values):
                ink = "white" if abs(value) > 0.55 * high else "black"
                axes.text(
                    j,
                    i,
                    number(float(value), 2, sign=low < 0),
                    ha="center",
                    va="center",
                    color=ink,
                    fontsize=8,
                )
            axes.set_xticks(range(values.shape[1]), [f"{value:g}" for value in effects.auxiliary])
            axes.set_yticks(range(values.shape[0]), [f"{value:g}" for value in effects.primary])
            axes.set(
                title=title,
                xlabel=f"auxiliary {effects.measures[1]}",
                ylabel=f"primary {effects.measures[0]}",
            )

    return draw


def histograms(features: Sequence[Feature]) -> Draw:
    def draw(canvas: Canvas) -> None:
        import textwrap

        panels = canvas.subplots(-(-len(features) // 3), 3, squeeze=False).ravel()
        for axes, feature in zip(panels, features, strict=False):
            low, high = feature.quantile(0.005), feature.quantile(0.99)
            bins = np.linspace(*((low, high) if high > low else (low - 0.5, low + 0.5)), 22)
            # Interpolating the distribution function keeps a rate's steps from beating against the bins.
            values, index = np.unique(feature.edges.round(12), return_inverse=True)
            below = np.cumsum(np.bincount(index, feature.shares))
            tops = np.append((values[1:] + values[:-1]) / 2, values[-1])
            axes.stairs(np.diff(np.interp(bins, tops, below, left=0)), bins, fill=True, color=BLUE)
            axes.set_title(textwrap.fill(feature.name, 32), fontsize=8)
            axes.tick_params(labelsize=7.5, left=False, labelleft=False)
            axes.spines["left"].set_visible(False)
        for axes in panels[len(features) :]:
            axes.remove()

    return draw


def dots(rows: Sequence[str], series: Mapping[str, Sequence[Estimate]], measure: str) -> Draw:
    """One line of the chart for each of `rows`, and one marker for each of the `series`."""

    def draw(canvas: Canvas) -> None:
        axes, markers = canvas.subplots(), "os^DvP<>X*"
        for index, (name, values) in enumerate(series.items()):
            y = np.arange(len(rows)) + 0.6 * ((index + 0.5) / len(series) - 0.5)
            x, error = [value.estimate for value in values], [2 * value.se for value in values]
            colour, marker = SERIES[index % len(SERIES)]["color"], markers[index % len(markers)]
            axes.errorbar(x, y, xerr=error, linestyle="", color=colour, marker=marker, label=label(name))
        for edge in range(1, len(rows)):
            axes.axhline(edge - 0.5, color=PALE, linewidth=0.8)
        axes.set_yticks(range(len(rows)), list(map(label, rows)))
        axes.set(xlabel=measure, ylim=(len(rows) - 0.5, -0.5))
        canvas.legend(loc="outside right upper")

    return draw
