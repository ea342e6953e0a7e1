"""How far the survival forecast used in simulations is from patient-level prediction, near the threshold.

Run `python benchmarks/survival_accuracy.py`. The errors include the noise of the patient-level prediction,
which is printed beside them.
"""

import tomllib
from pathlib import Path

import numpy as np

from auxtrial._models.progression.beliefs import Beliefs
from auxtrial._models.progression.model import ProgressionModel
from auxtrial._models.progression.prediction import predict
from auxtrial._patients.patients import Patients, Reading
from auxtrial._study.load import load_study

STUDY = Path(__file__).parent.parent / "src/auxtrial/_validation/reference/studies/interim-survival.toml"
# Forecasts in this range count as near the usual futility thresholds.
NEAR = (0.03, 0.25)
THREE_LOOKS = {"looks.primary": [40, 80, 120], "utility.rewards": [1, 0.75, 0.5]}

# Name: changes to the study, the scenario's index (None for the prior), and the look, from 0.
SETTINGS = {
    "auxiliary effect only": ({}, 0, 0),
    "concordant": ({}, 1, 0),
    "prior": ({}, None, 0),
    "three looks, first": (THREE_LOOKS, None, 0),
    "three looks, second": (THREE_LOOKS, 1, 1),
    "late look, 24 deaths to go": ({"looks.primary": [96, 120]}, 1, 0),
    "2:1 allocation": ({"trial.allocation": 2}, None, 0),
    "dropout of 20% a year": ({"accrual.dropout_per_year": 0.2}, 1, 0),
    "accrual unfinished": ({"accrual.per_month": 4, "looks.primary": [50, 120]}, None, 0),
    "direct deaths, ends at month 20": (
        {"prior.direct_death_probability": 0.3, "looks.latest_months": 20},
        1,
        0,
    ),
}


def patients_at(batch, look, trial):
    """A simulated trial as a data file cut at `look` would hold it."""
    now, entry = batch.cuts[look, trial], batch.setting.schedule.entry
    entry = entry[entry <= now]
    columns = []
    for course in (batch.survival, batch.pfs):
        time, event = course.value[trial, : len(entry)], course.event[trial, : len(entry)]
        over = entry + time <= now
        columns += [np.where(over, time, now - entry), over & event]
    lost = (entry + batch.survival.value[trial, : len(entry)] <= now) & ~columns[1]
    reading = Reading("simulated trial", "", len(entry), ("0", "1"), {}, {}, ())
    arm = batch.arm[trial, : len(entry)].astype(np.int64)
    return Patients(reading, arm, *columns, *np.zeros((2, len(entry)), np.int64), lost, entry, float(now))


def compare(changes, scenario, look, source, trials, draws):
    """The forecast's error in `trials` simulated trials near the threshold."""
    study = load_study(tomllib.loads(STUDY.read_text())).changed(changes).study
    outcome, rng = ProgressionModel(study), np.random.default_rng(2026)
    if scenario is None:
        model = outcome.prior_model()
        batch = model.batch(rng, model.parameters(rng, 40 * trials))
    else:
        batch = outcome.scenario_model(study.scenarios[scenario], None).batch(rng, 40 * trials)
    later = study.planned[look + 1 :]
    bounds = np.linspace(2.0, 2.2, len(later))[::-1]
    fast = batch.forecast(source, look, np.arange(40 * trials)).success(bounds)
    near = np.flatnonzero((fast > NEAR[0]) & (fast < NEAR[1]) & (batch.last > look))[:trials]
    schedule, beliefs = batch.setting.schedule, Beliefs.of(study)
    precise = [
        predict(schedule, beliefs, patients_at(batch, look, trial), source, later, bounds, draws)
        for trial in near
    ]
    errors = fast[near] - [prediction.probability for prediction in precise]
    return {
        "trials": len(near),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "bias": float(errors.mean()),
        "largest": float(np.abs(errors).max()),
        "noise": float(np.sqrt(np.mean([prediction.error**2 for prediction in precise]))),
    }


def measure(trials=8, draws=12_000):
    """One row for each setting and source of the forecast."""
    return [
        {"setting": name, "source": source} | compare(*setting, source, trials, draws)
        for name, setting in SETTINGS.items()
        for source in ("joint", "primary", "auxiliary")
    ]


def main():
    print(f"{'setting':32} {'source':10} {'trials':>6} {'rmse':>7} {'bias':>7} {'largest':>7} {'noise':>7}")
    for row in measure():
        figures = " ".join(f"{row[key]:7.4f}" for key in ("rmse", "bias", "largest", "noise"))
        print(f"{row['setting']:32} {row['source']:10} {row['trials']:6} {figures}")


if __name__ == "__main__":
    main()
