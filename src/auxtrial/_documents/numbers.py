"""How numbers are written in documents."""

from __future__ import annotations

import math
from collections.abc import Sequence

from auxtrial._engine.estimates import Estimate


def number(value: float | None, digits: int = 3, sign: bool = False) -> str:
    """To `digits` decimals; a dash for what is undefined."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{round(value, digits) + 0.0:{'+' if sign else ''}.{digits}f}"


def with_error(value: Estimate, digits: int = 3, sign: bool = False) -> str:
    """An estimate with its Monte Carlo standard error in brackets, which is rounded up."""
    error = math.ceil(value.se * 10**digits - 1e-6) / 10**digits
    return f"{number(value.estimate, digits, sign)} ({number(error, digits)})"


def significant(value: float, digits: int = 3) -> str:
    """To `digits` significant digits, without an exponent."""
    if not math.isfinite(value) or value == 0:
        return number(value, 0)
    return number(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0))


def parameter(value: float | str | Sequence[float] | None) -> str:
    """A rule's parameter as it would be typed, or one for each subgroup or look."""
    if isinstance(value, list | tuple):
        return ", ".join(map(parameter, value))
    return "–" if value is None else value if isinstance(value, str) else f"{value:g}"


def p_value(value: float) -> str:
    return "<0.0001" if value < 1e-4 else number(value, 4)


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
