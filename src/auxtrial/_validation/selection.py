"""The choice of arms and the closed tests that follow it, against asd and rpact."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import special

from auxtrial._arrays import Array
from auxtrial._commands.analyze import analyze
from auxtrial._designs.family.metrics import Actions
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._search.characteristics import characterise
from auxtrial._search.choice import Metric
from auxtrial._statistics.closed import ClosedTest
from auxtrial._statistics.overlap import Overlap
from auxtrial._study.load import load_study, problem_of
from auxtrial._summaries.trials import Trials
from auxtrial._tables.family import Family
from auxtrial._tables.fields import Keys
from auxtrial._validation import sources
from auxtrial._validation.checks import Budget, Check, Section, comparison

_TRIALS, _TOLERANCE = 200_000, 0.008
_P, _Z = 2e-6, 2e-5
# rpact's Dunnett test with the t distribution, against ours on each t's own p-value.
_STUDENT = 5e-4


def _study(kind: Keys, arms: int, sizes: tuple[int, int], selection: Keys, rule: Keys) -> Keys:
    """With so many patients an arm in the two stages."""
    first = sizes[0] * (arms + 1)
    return {
        "format": 1,
        "outcomes": {"primary": kind, "auxiliary": kind},
        "trial": {"patients": first + sizes[1] * (selection.get("keep", 1) + 1), "alpha": 0.025},
        "arms": {"experimental": [str(k + 1) for k in range(arms)]},
        "selection": {"patients": first} | selection,
        "rule": {"calibrate": False, "compare": []} | rule,
    }


def _by_arm(control: float, values: str) -> Keys:
    return {
        "control": control,
        "experimental": {str(k): float(own) for k, own in enumerate(values.split(";"), 1)},
    }


@dataclass(frozen=True)
class _Counted:
    """The metrics under the reference's names."""

    def __call__(self, done: Actions, trials: Trials) -> dict[Metric, Array]:
        found = {
            f"{name}_{k}": row
            for name, flags in (("select", done.kept), ("reject", done.rejected))
            for k, row in enumerate(flags, 1)
        }
        found |= {"reject_any": done.rejected.any(axis=0), "reject_3_or_4": done.rejected[2:].any(axis=0)}
        return {Metric(name): row for name, row in found.items()}


def _simulated(keys: Keys, scenario: Keys, engine: Engine, budget: Budget) -> dict[Metric, Estimate]:
    problem = problem_of(load_study(keys | {"scenarios": [{"name": "own"} | scenario]}))
    choices = {"rule": problem.kind.stated(str(problem.study.rule.method))}
    return characterise(
        problem, engine, choices, {"arms": problem.model("own")}, _Counted(), budget.scaled(_TRIALS), "Arms"
    )[0].values["rule"]


def selected_arms(engine: Engine, budget: Budget) -> Section:
    checks, means = [], {"type": "continuous", "sd": 1}
    for case, own in itertools.groupby(sources.rows("asd-selection.csv"), lambda row: row["case"]):
        first, *_ = rows = list(own)
        selection = {
            "primary": 0,
            "keep": int(first["keep"]),
            "follow_dropped": first["dropped_arms_followed"] == "1",
        }
        keys = _study(
            means, 4, (int(first["n1_per_arm"]), int(first["n2_per_arm"])), selection, {"auxiliary_weight": 1}
        )
        truth = {
            "primary": _by_arm(0, first["final"]),
            "auxiliary": _by_arm(0, first["early"]),
            "correlation": float(first["corr"]),
        }
        found = _simulated(keys, truth, engine, budget)
        checks += [
            budget.check(
                f"asd, {case}: {row['quantity']}",
                float(row["independent_rate"]),
                found[Metric(row["quantity"])],
                _TOLERANCE,
            )
            for row in rows
        ]
    for row in sources.rows("rpact-arms.csv"):
        truth, chosen = _by_arm(float(row["control"]), row["arms"]), row["independent_selected"].split(";")
        sizes = int(row["n1_per_arm"]), int(row["n2_per_arm"])
        keys = _study(
            means if row["sd"] else {"type": "binary"}, len(chosen), sizes, {}, {"method": "primary-only"}
        )
        found = _simulated(keys, {"primary": truth, "auxiliary": truth}, engine, budget)
        references = {"reject_any": row["independent_reject_any"]} | {
            f"select_{k}": own for k, own in enumerate(chosen, 1)
        }
        checks += [
            budget.check(f"rpact, {row['case']}: {name}", float(own), found[Metric(name)], _TOLERANCE)
            for name, own in references.items()
        ]
    basis = (
        "Arms chosen on an early outcome as in asd 2.2, and on the primary one as in rpact 3.3.4. Each reference "
        "is from 400,000 or more trials of a separate program that reproduces those packages. Tolerance: 0.008."
    )
    return Section("arms", "The choice of arms", basis, checks)


def _analysed(rows: Sequence[sources.Row]) -> tuple[list[Keys], list[Keys]]:
    """A case with rates, through `analyze`: its hypotheses and its intersections."""
    import pandas as pd

    first, arms = rows[0], rows[0]["family"] == "arms"
    patients = [
        (
            row["name"] if arms else int("treated" in row["name"]),
            row["name"][0],
            int(row["stage"]),
            int(n < int(row["events"])),
        )
        for row in rows
        if row["record"] == "data"
        for n in range(int(row["n"]))
    ]
    frame = pd.DataFrame(patients, columns=["arm", "subgroup", "stage", "primary"]).assign(
        auxiliary=lambda own: own.index % 2
    )
    keys = _study(
        {"type": "binary"},
        3,
        (60, 90),
        {"keep": 2, "information": float(first["t1"])},
        {"method": "primary-only", "intersection": _test(first)},
    )
    if arms:
        keys["arms"]["experimental"] = ["A", "B", "C"]
    else:
        keys |= {"arms": None, "subgroups": {"S": 0.4, "R": 0.6}}
        keys["selection"]["populations"] = {"S": ["S"], "F": ["S", "R"]}
    result = analyze(keys, frame, look=2).record["result"]
    return result["hypotheses"], result["intersections"]


def _test(row: sources.Row) -> str:
    return row["test"].lower().replace("spiessensdebois", "dunnett")


def _from_z(rows: Sequence[sources.Row]) -> tuple[list[Keys], list[Keys]]:
    """The same for a case with means, from each stage's p-values."""
    names, family = "ABC", Family.of_arms("ABC", 1)
    p, sizes = (
        {
            (row["name"], int(row["stage"])): float(row[column])
            for row in rows
            if row["record"] == record and row[column]
        }
        for record, column in (("elementary", "p"), ("data", "n"))
    )
    z = -special.ndtri([[p.get((name, stage), 1.0) for name in names] for stage in (1, 2)])
    overlaps = [
        Overlap.of(family, [sizes.get((name, stage), 0) for name in names], sizes["control", stage])
        for stage in (1, 2)
    ]
    found = ClosedTest(_test(rows[0]), overlaps[0], float(rows[0]["t1"])).intersections(
        z, z[1] > -np.inf, overlaps
    )
    hypotheses = [
        {"name": name, "rejected": own <= 0.025}
        for name, own in zip(names, found.adjusted_p(z[1] > -np.inf).tolist(), strict=True)
    ]
    sets = zip(found.members, found.p.T.tolist(), found.combined.tolist(), strict=True)
    return hypotheses, [
        {"members": list(compress(names, members)), "p": own, "combined_z": combined}
        for members, own, combined in sets
    ]


@comparison(
    "closed-tests",
    "Closed combination tests",
    "Made-up trials of arms and of populations, against rpact 3.3.4. Rates go through the whole analysis, and "
    "means from each stage's p-values. Tolerance: 0.000002 in p and 0.00002 in Z. Where rpact uses the "
    "multivariate t distribution, 0.0005 and 0.005.",
)
def closed_tests() -> Iterator[Check]:
    for case, own in itertools.groupby(sources.rows("closed-tests.csv"), lambda row: row["case"]):
        rows = list(own)
        hypotheses, sets = (_analysed if rows[0]["outcome"] == "rates" else _from_z)(rows)
        found = {("elementary", one["name"]): one for one in hypotheses} | {
            ("intersection", "&".join(one["members"])): one for one in sets
        }
        in_p, in_z = (_P, _Z) if rows[0]["normal"] == "1" else (_STUDENT, 10 * _STUDENT)
        for row in (row for row in rows if (row["record"], row["name"]) in found):
            one = found[row["record"], row["name"]]
            stage = int(row["stage"]) - 1
            name = f"{case}, stage {row['stage']}, {row['name']}"
            # Our populations are always stratified.
            if row["z"] and "stage_z" in one and (row["stratified"], row["name"]) != ("0", "F"):
                yield Check(f"{name}: z", float(row["z"]), one["stage_z"][stage], in_z)
            if row["p"] and "p" in one:
                yield Check(f"{name}: p", float(row["p"]), one["p"][stage], in_p, 7)
            if stage and row["combined_z"]:
                yield Check(f"{name}: combined z", float(row["combined_z"]), one["combined_z"], in_z)
            if stage and "rejected" in one:
                yield Check(f"{name}: rejected", row["rejected"], str(int(one["rejected"])))
