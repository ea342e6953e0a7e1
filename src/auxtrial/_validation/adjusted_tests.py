"""Tests with a margin, with strata and with covariates, against R."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from scipy import special

from auxtrial._commands.analyze import analyze
from auxtrial._outcomes.binary.statistic import restricted_rates
from auxtrial._tables.fields import Keys
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, comparison

if TYPE_CHECKING:
    import pandas as pd

_Data = dict[str, list[float]]


def _analysed(frame: pd.DataFrame, primary: Keys, rule: Keys) -> Keys:
    study = {
        "format": 1,
        "outcomes": {"primary": primary, "auxiliary": {"type": "binary"}},
        "trial": {"patients": len(frame), "alpha": 0.025},
        "looks": {"primary": [len(frame)]},
        "rule": rule | {"calibrate": False},
        "data": {"primary_yes": 1, "primary_no": 0} if primary["type"] == "binary" else {},
    }
    return dict(analyze(study, frame.assign(auxiliary=frame.index % 2)).record["result"])


def _from_counts(data: _Data) -> pd.DataFrame:
    import pandas as pd

    rows = [
        (stratum, arm, int(patient < positive))
        for arm in (0, 1)
        for stratum, (positive, size) in enumerate(zip(data[f"x{arm}"], data[f"n{arm}"], strict=True))
        for patient in range(int(size))
    ]
    return pd.DataFrame(rows, columns=["stratum", "arm", "primary"])


def _with_margin(data: _Data) -> dict[str, float]:
    x0, n0, x1, n1, null, higher = (
        data[key][0] for key in ("x0", "n0", "x1", "n1", "theta0", "higher_is_better")
    )
    found = _analysed(
        _from_counts(data),
        {"type": "binary", "margin": abs(null), "better": "higher" if higher else "lower"},
        {},
    )
    control, treated = restricted_rates(x0, n0, x1, n1, null)
    return {
        "restricted_p0": control,
        "restricted_p1": treated,
        "z": found["z"] if higher else -found["z"],
        "p_one_sided": found["inference"]["p"],
    }


def _in_strata(data: _Data) -> dict[str, float]:
    found = _analysed(_from_counts(data), {"type": "binary"}, {"stratified": True})
    z, odds = found["z"], found["primary"]["odds_ratio"]
    # The experimental arm's 1s above their expectation, which a continuity correction lowers by a half.
    excess = found["primary"]["estimate"] * sum(
        a * b / (a + b) for a, b in zip(data["n0"], data["n1"], strict=True)
    )
    return {
        "chisq": z**2,
        "p_two_sided": 2 * found["inference"]["p"],
        "odds_ratio": odds["estimate"],
        "or_lower95": odds["lower"],
        "or_upper95": odds["upper"],
        "chisq_corrected": (z * (1 - 0.5 / excess)) ** 2,
    }


def _with_covariate(data: _Data) -> dict[str, float]:
    import pandas as pd

    frame = pd.DataFrame({"arm": map(int, data["arm"]), "baseline": data["baseline"], "primary": data["y"]})
    found = _analysed(frame, {"type": "continuous", "sd": 2}, {"covariates": ["baseline"]})
    effect, p = found["primary"], found["inference"]["p"]

    def error(freedom: int) -> float:
        return float((effect["upper"] - effect["estimate"]) / special.stdtrit(freedom, 0.975))

    # The degrees of freedom are those at which the interval and the p-value agree.
    freedom = min(
        range(1, len(frame)), key=lambda own: abs(special.stdtr(own, -effect["estimate"] / error(own)) - p)
    )
    gaps = frame.groupby("arm").mean().diff().iloc[1]
    return {
        "estimate": effect["estimate"],
        "se": error(freedom),
        "t": effect["estimate"] / error(freedom),
        "df": freedom,
        "p_one_sided": p,
        "slope": float((gaps["primary"] - effect["estimate"]) / gaps["baseline"]),
    }


@comparison(
    "adjusted-tests",
    "Margins, strata and covariates",
    "Farrington and Manning's test against rpact 3.3.4, Mantel and Haenszel's against R's mantelhaen.test, and an "
    "analysis of covariance against lm. Figures that an analysis does not print are derived from those that it does. "
    "Tolerance: 0.0000001.",
)
def statistics() -> Iterator[Check]:
    methods = {"FM": _with_margin, "CMH": _in_strata, "ANCOVA": _with_covariate}
    for (case, text), rows in itertools.groupby(
        sources.rows("statistics.csv"), lambda row: (row["case"], row["data"])
    ):
        data = {
            key: sources.numbers(values)
            for key, _, values in (part.partition("=") for part in text.split(";"))
        }
        found = methods[case.rstrip("0123456789")](data)
        for row in rows:
            yield Check(f"{case}: {row['quantity']}", float(row["value"]), found[row["quantity"]], 1e-7, 8)
