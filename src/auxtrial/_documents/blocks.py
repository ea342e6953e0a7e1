"""A document is a list of these blocks. Their text is plain: each form escapes it in its own way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Text:
    """A paragraph. A "lead" states a conclusion; "code" keeps its lines."""

    text: str
    style: Literal["plain", "lead", "warning", "note", "quote", "code"] = "plain"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Cells are formatted text. The first `labels` columns are words, and the others are set as numbers.

    `name` is the stem of its CSV file. A cell like "0.512 (0.003)" becomes two columns there.
    """

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def without_empty_columns(self) -> Table:
        """Those of numbers that hold only dashes."""
        kept = [
            n for n in range(len(self.header)) if n < self.labels or any(row[n] != "–" for row in self.rows)
        ]
        header, *rows = ([row[n] for n in kept] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)


@dataclass(frozen=True)
class Figure:
    """`draw` fills an empty Matplotlib figure of `height` inches. `name` is the stem of its files."""

    name: str
    caption: str
    draw: Callable[[Canvas], None]
    height: float = 3.4


Block: TypeAlias = Heading | Text | Bullets | Table | Figure


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]
