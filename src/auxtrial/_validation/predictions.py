"""Predictions at the first of three looks, for a real trial and in a simulation, against brute force in R."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from auxtrial._designs.sequential.kind import SequentialKind
from auxtrial._designs.sequential.rule import SOURCES
from auxtrial._models.logistic import counts
from auxtrial._models.logistic.forecast import forecast
from auxtrial._models.logistic.posterior import single_outcome_counts
from auxtrial._models.logistic.sequential_trials import SequentialModel
from auxtrial._models.progression.batch import Batch
from auxtrial._models.progression.model import ProgressionModel
from auxtrial._search.problem import Problem
from auxtrial._summaries.comparison import Sample
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, compared, comparison
from auxtrial._validation.sources import Row

if TYPE_CHECKING:
    import pandas as pd

_REFERENCE = (
    "against 300,000 continuations in R, from draws of the prior that are weighted by their likelihood"
)
# Four standard errors of the difference from the reference, whose own is about 0.001.
_REAL = {"binary": 0.005, "survival": 0.008}
# The approximation's largest root-mean-square error in docs/speed.md, rounded up.
_SIMULATED = {"binary": 0.006, "survival": 0.01}


@comparison(
    "binary-predictions",
    "Predictions of rates",
    f"A made-up trial at 2:1 with pending outcomes and two looks to come, {_REFERENCE}. Tolerance: "
    f"{_REAL['binary']}, which is 4 standard errors of the difference.",
)
def binary() -> Iterator[Check]:
    patients = sources.patients("analyses/binary-look.csv")
    return _real("binary", lambda _: patients)


@comparison(
    "survival-predictions",
    "Predictions of survival",
    "A made-up trial with direct deaths, dropout, patients still to enrol and two looks to come, "
    f"{_REFERENCE}. Tolerance: {_REAL['survival']}, which is 4 standard errors of the difference.",
)
def survival() -> Iterator[Check]:
    return _real("survival", lambda row: _first_look(row["unseen"] == "TRUE"))


@comparison(
    "simulated-predictions",
    "Predictions in a simulation",
    "The quick approximation that simulated trials use, on the same two trials and against the same references. "
    f"Tolerance: {_SIMULATED['binary']} for rates and {_SIMULATED['survival']} for survival, which is its "
    "largest measured root-mean-square error.",
)
def simulated() -> Iterator[Check]:
    for outcome, quick in (("survival", _quick_survival), ("binary", _quick_binary)):
        problem = sources.problem(f"three-looks-{outcome}")
        for row in (row for row in _rows(outcome) if row["unseen"] == "FALSE"):
            name, reference = f"{outcome}, {row['method']}", float(row["predictive_probability"])
            yield Check(name, reference, quick(problem, row["method"]), _SIMULATED[outcome], 4)


def _rows(outcome: str) -> list[Row]:
    return [row for row in sources.rows("analyses/predictions.csv") if row["outcome"] == outcome]


def _real(outcome: str, data: Callable[[Row], pd.DataFrame]) -> Iterator[Check]:
    """The interim analyses check a prediction through `analyze`, which would add a second one to each of these."""
    for row in _rows(outcome):
        problem = sources.problem(f"three-looks-{outcome}", {"rule.method": row["method"]})
        patients, later = problem.pair.read(data(row), problem.study.data), problem.study.planned[1:]
        own = problem.pair.predict(patients, SOURCES[row["method"]], later, _later_bounds(problem))
        found = {"probability_of_benefit": own.benefit, "predictive_probability": own.probability}
        name = row["method"] + ", with unseen progression" * (row["unseen"] == "TRUE")
        yield from compared(name, row, "probability_of_benefit", found, _REAL[outcome])


def _first_look(unseen: bool) -> pd.DataFrame:
    """With `unseen`, experimental patients' progression was last assessed a quarter of the way to the PFS time."""
    trial = sources.frame("analyses/survival-trial.csv")
    ends, died = trial["entry"] + trial["primary_time"], trial["primary_event"] == 1
    now = np.sort(ends[died])[sources.study("three-looks-survival").study.planned[0] - 1]
    trial["lost"] = (~died & (ends <= now)).astype(int)
    for outcome in ("primary", "auxiliary"):
        over = trial["entry"] + trial[f"{outcome}_time"] <= now
        trial[f"{outcome}_event"] *= over
        trial[f"{outcome}_time"] = trial[f"{outcome}_time"].where(over, now - trial["entry"])
    if unseen:
        trial.loc[trial["arm"] == 1, "auxiliary_time"] /= 4
        trial.loc[trial["arm"] == 1, "auxiliary_event"] = 0
    return trial[trial["entry"] <= now]


def _quick_survival(problem: Problem, method: str) -> float:
    """The whole trial as a batch of one, which is cut at its looks as any simulated trial is."""
    trial = {
        name: np.array([column]) for name, column in sources.frame("analyses/survival-trial.csv").items()
    }
    death, pfs = (
        Sample(trial[f"{one}_time"], trial[f"{one}_event"] == 1) for one in ("primary", "auxiliary")
    )
    batch = Batch(
        ProgressionModel(problem.study).prior_model().setting, trial["arm"] == 1, death, lambda: pfs
    )
    rule = SequentialKind(problem.study).rule(problem.kind.stated(method))
    return float(rule.success(batch.summaries(), 0, np.ones(1, bool))[0])


def _quick_binary(problem: Problem, method: str) -> float:
    model, source = problem.prior_model(), SOURCES[method]
    assert isinstance(model, SequentialModel)
    patients = problem.pair.read(sources.patients("analyses/binary-look.csv"), problem.study.data)
    table = single_outcome_counts(counts.tabulate(patients)[..., : counts.CELLS].astype(float), source)
    ahead = forecast(table, model.posteriors.mixture(source, model.plan.primary[0]), model.plan, 0)
    return float(ahead.success(np.array(_later_bounds(problem)))[0])


def _later_bounds(problem: Problem) -> list[float]:
    return list(problem.kind.described(problem.kind.stated("no-futility"))["bounds"][1:])
