"""A model fitted to a past trial, beside what that trial shows without a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from auxtrial._arrays import Floats
from auxtrial._tables.normal import Gaussian


@dataclass(frozen=True)
class FitCheck:
    """A feature as fitted, and as observed with its 95% interval. Infinite is not reached; NaN is undefined.

    `harmless` is the largest difference between the two that would not matter to a design.
    """

    feature: str
    fitted: float
    observed: float
    lower: float
    upper: float
    harmless: float

    @property
    def disagrees(self) -> bool:
        """The fit follows the same data, so chance takes it outside the interval far less often than 5%."""
        outside = self.fitted < self.lower or self.fitted > self.upper
        return outside and abs(self.fitted - self.observed) > self.harmless


@dataclass(frozen=True)
class FitCurve:
    """An outcome's Kaplan–Meier steps with their 95% limits, and the fitted curve on an even `grid` of times."""

    outcome: str
    unit: str
    time: Floats
    observed: Floats
    lower: Floats
    upper: Floats
    grid: Floats
    fitted: Floats


def disagreements(checks: Sequence[FitCheck], advice: str) -> list[str]:
    """One warning if any check fails, which names the three that fail most."""
    misses = [check for check in checks if check.disagrees]
    misses.sort(key=lambda check: check.harmless / abs(check.fitted - check.observed))
    worst = " ".join(
        f"{check.feature}: fitted {_short(check.fitted)}, observed {_short(check.observed)}."
        for check in misses[:3]
    )
    lead = f"The fit disagrees with the past trial in {len(misses)} of {len(checks)} features."
    return [f"{lead} {worst} {advice}"] if misses else []


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class ControlFit:
    """One outcome in a past control arm: the prior of its `intercept`, if it has one, beside the data."""

    intercept: Gaussian | None = None
    checks: tuple[FitCheck, ...] = ()
    curves: tuple[FitCurve, ...] = ()
    warnings: tuple[str, ...] = ()
