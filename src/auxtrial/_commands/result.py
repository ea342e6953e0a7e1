"""What every command's result can do."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from auxtrial._documents import figures
from auxtrial._documents.blocks import Block, Figure, Text
from auxtrial._documents.html import as_fragment
from auxtrial._documents.terminal import as_text
from auxtrial._errors import InputError, nearest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure as Canvas


class Result(ABC):
    """Prints in 80 columns, shows in a notebook, and converts to a data frame or to JSON."""

    @abstractmethod
    def _summary(self) -> Sequence[Block]:
        """What is printed, the conclusion first. Warnings are added to it."""

    @abstractmethod
    def _content(self) -> Mapping[str, Any]:
        """The JSON object."""

    @abstractmethod
    def _rows(self) -> Sequence[Mapping[str, Any]]:
        """The data frame's rows."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know before relying on the result."""
        return ()

    def to_json(self) -> str:
        """The JSON object that the command prints with `--json`. What is infinite or undefined is null."""
        return json.dumps(for_json(self._content()), indent=2, allow_nan=False)

    def to_frame(self) -> pd.DataFrame:
        """The result's main table."""
        import pandas as pd

        return pd.DataFrame(list(self._rows()))

    def _blocks(self) -> list[Block]:
        return [*self._summary(), *(Text(warning, "warning") for warning in self.warnings)]

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_fragment(self._blocks())


class Plottable(Result):
    """A result that has figures."""

    @abstractmethod
    def _figures(self) -> Sequence[Figure]:
        """The main figure first."""

    def plot(self, name: str | None = None) -> Canvas:
        """The main figure, or the one with this `name`, as a Matplotlib figure."""
        known = {figure.name: figure for figure in self._figures()}
        if name is not None and name not in known:
            raise InputError(f"plot: there is no figure {name!r}. {nearest(str(name), known)}")
        return figures.canvas(known[name or next(iter(known))])


def for_json(value: Any) -> Any:
    """A copy in JSON's own types."""
    if isinstance(value, Mapping):
        return {key: for_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return for_json(value.tolist())
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
