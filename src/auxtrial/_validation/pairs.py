"""Continuous outcomes, mixed pairs and the effects prior, against R."""

from __future__ import annotations

from collections.abc import Iterator

from auxtrial._commands.analyze import analyze
from auxtrial._models.effects.past_trials import read_past_trials
from auxtrial._statistics.meta_analysis import meta_analysis
from auxtrial._tables.data import OUTCOMES, DataSettings
from auxtrial._tables.fields import Keys
from auxtrial._validation import sources
from auxtrial._validation.checks import Check, compared, comparison

_TOLERANCE = 1e-6
_WIDER = {"bound": 1e-5, "repeated_interval": 1e-5, "inference": 1e-5}
_PREDICTION = dict.fromkeys(("predictive_probability", "probability_of_benefit"), 0.01)
# REML by metafor 3.8, for the five periodontal trials of Berkey and others (1998), Statistics in Medicine 17:2537.
_METAFOR = {"mean": (-0.339215, 0.353428), "variance": (0.032651, 0.011733)}
_METAFOR_CORRELATION = 0.6088


@comparison(
    "means",
    "Sequential trials of means",
    "A made-up trial at 2:1, with pending outcomes and an auxiliary one where lower is better, against R's t.test, "
    "rpact 3.3.4 and mvtnorm. Tolerance: 0.000001, or 0.00001 for what follows from a bound. The prediction is "
    "against 400,000 continuations with each arm's own variances, and has 0.01.",
)
def means() -> Iterator[Check]:
    trial = sources.frame("analyses/pair-patients.csv")[["arm", "primary", "auxiliary"]]
    for row in sources.rows("analyses/means.csv"):
        frame = trial.assign(primary=trial["primary"][: int(row["known"])])[: int(row["seen"])]
        study = sources.study("any-pair", {"rule.statistic": row["statistic"]}).written
        found = analyze(study, frame, look=int(row["look"])).record["result"]
        yield from compared(
            f"{row['statistic']}, look {row['look']}", row, "z", found, _TOLERANCE, _WIDER | _PREDICTION
        )


@comparison(
    "pair-subgroups",
    "Subgroups with other pairs",
    "The same patients in two subgroups, with a continuous or a time-to-event primary outcome, against R's t.test, "
    "survdiff and lm. Tolerance: 0.000001.",
)
def subgroups() -> Iterator[Check]:
    trial = sources.frame("analyses/pair-patients.csv")
    changes: Keys = {
        "looks": None,
        "prior": None,
        "subgroups": {"A": 0.5, "B": 0.5},
        "rule": {"beta": 5, "calibrate": False},
    }
    timed = {"outcomes.primary": {"type": "time-to-event"}, "outcomes.time_unit": "months"}
    for row in sources.rows("analyses/pair-subgroups.csv"):
        study = sources.study("any-pair", changes | (timed if row["type"] != "continuous" else {})).written
        found = {own["name"]: own for own in analyze(study, trial).record["result"]["subgroups"]}
        yield from compared(f"{row['type']}, {row['name']}", row, "z", found[row["name"]], _TOLERANCE)


@comparison(
    "past-trial-effects",
    "Past trials' effects",
    "Five published periodontal trials (Berkey and others, 1998), against REML by metafor 3.8. Tolerance: 0.0001.",
)
def past_trials() -> Iterator[Check]:
    trials = read_past_trials(sources.FOLDER / "past-trials.csv", DataSettings())
    fit = meta_analysis(trials.estimates, trials.covariances)
    for (name, references), values in zip(_METAFOR.items(), (fit.mean, fit.sd**2), strict=True):
        for role, reference, value in zip(OUTCOMES, references, values.tolist(), strict=True):
            yield Check(f"{role} {name}", reference, value, 1e-4)
    yield Check("correlation", _METAFOR_CORRELATION, fit.correlation, 1e-4, 4)
