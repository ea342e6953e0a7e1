"""pandas and Polars data frames, recognised without importing either library."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from auxtrial._errors import InputError
from auxtrial._files.cells import Cell, as_cell
from auxtrial._files.table import Request, Table


def read_frame(frame: Any, source: str, request: Request) -> Table:
    if _is(frame, "pandas", "DataFrame"):
        request.check_size(len(frame), source)
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        header = [str(name) for name in [*frame.columns, *levels]]
        series = [values for _, values in frame.items()] + [frame.index.get_level_values(n) for n in levels]
        # After a concatenation the index no longer tells rows apart.
        rows, word = (frame.index, "index") if frame.index.is_unique else (range(len(frame)), "position")
    elif _is(frame, "polars", "DataFrame") or _is(frame, "polars", "LazyFrame"):
        frame = frame.lazy().head(request.row_limit + 1).collect()
        request.check_size(len(frame), source)
        header, series, rows, word = frame.columns, frame.get_columns(), range(len(frame)), "index"
    else:
        raise InputError(
            f"data: got a {type(frame).__name__}. Give a file's path, or a pandas or Polars data frame."
        )
    cells = {position: _cells(series[position]) for position in request.positions(header)}
    return Table(source, header, cells, rows, word, point_is_usual=True)


def _is(value: Any, library: str, kind: str) -> bool:
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind))


def _cells(series: Any) -> list[Cell]:
    cells = [as_cell(value) for value in series.to_list()]
    return widened(cells) if str(series.dtype).lower() == "float32" else cells


def widened(cells: list[Cell]) -> list[Cell]:
    """Single-precision values as the decimals that were typed: 144.536, not 144.53599548."""
    return [float(str(np.float32(cell))) if isinstance(cell, float) else cell for cell in cells]
