"""Drawing without pyplot or global settings, in a style that survives greyscale and colour blindness."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from auxtrial._documents.blocks import Figure
from auxtrial._text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

WIDTH_INCHES = 6.5
# Okabe and Ito's colours. Each comes with its own line and marker, so that none rests on hue.
BLUE, ORANGE, GREEN, GREY, PALE = "#0072B2", "#D55E00", "#009E73", "#555555", "#DDE7EE"
SERIES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "linestyle": "-", "marker": "o"},
    {"color": ORANGE, "linestyle": "--", "marker": "s"},
    {"color": GREEN, "linestyle": "-.", "marker": "^"},
    {"color": GREY, "linestyle": ":", "marker": "D"},
)
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.markersize": 4,
    # Users' names may hold dollar signs.
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "auxtrial",
}


@contextmanager
def _style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def label(text: str, most: int = 40) -> str:
    """A user's text, short enough for an axis or a legend."""
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def canvas(figure: Figure) -> Canvas:
    """The figure as a Matplotlib object, which a notebook shows even without pyplot."""
    from matplotlib.figure import Figure as Canvas

    with _style():
        drawn = Canvas(figsize=(WIDTH_INCHES, figure.height), layout="constrained")
        figure.draw(drawn)
    drawn._repr_png_ = lambda: image(drawn, "png")  # type: ignore[attr-defined]
    return drawn


def image(drawn: Canvas, form: str) -> bytes:
    """The bytes of an "svg" or a "png" file."""
    stream = io.BytesIO()
    with _style():
        drawn.savefig(stream, format=form, dpi=200, metadata={"Date": None} if form == "svg" else None)
    return stream.getvalue()


Draw: TypeAlias = Callable[["Canvas"], None]
