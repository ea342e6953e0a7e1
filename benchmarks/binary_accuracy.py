"""How far the binary forecast used in simulations is from the precise prediction, near the threshold.

Run `python benchmarks/binary_accuracy.py`. Every scenario of the paper's Table 3 is measured, on the trials
whose forecast is nearest to its threshold. The errors include the precise prediction's own noise.
"""

from pathlib import Path

import numpy as np

from auxtrial._models.logistic.prediction import predict
from auxtrial._models.logistic.sequential_trials import Batch
from auxtrial._models.registry import pair_for
from auxtrial._study.load import load_study

STUDY = Path(__file__).parent.parent / "src/auxtrial/_validation/reference/studies/paper-sequential.toml"
BOUND, THRESHOLD, POOL = 1.984103, 0.13, 2000


def compare(model, source, trials):
    rng = np.random.default_rng(2026)
    batch = Batch(model, model.truth.draw(rng, POOL)[:2], rng, POOL)
    fast = batch.forecast(source, 0, np.arange(POOL)).success(np.array([BOUND]))
    near = np.argsort(abs(fast - THRESHOLD))[:trials]
    tables = np.pad(batch.counts(0, near), ((0, 0), (0, 0), (0, 1))).astype(int)
    precise = [
        predict(table, source, model.posteriors, model.plan, [200], [BOUND], 0.001) for table in tables
    ]
    errors = fast[near] - [prediction.probability for prediction in precise]
    return {"rmse": float(np.sqrt(np.mean(errors**2))), "largest": float(np.abs(errors).max())}


def measure(trials=10):
    """One row for each scenario and source of the forecast."""
    study = load_study(STUDY).study
    outcome = pair_for(study)
    return [
        {"setting": scenario.name, "source": source}
        | compare(outcome.scenario_model(scenario, None), source, trials)
        for scenario in study.scenarios
        for source in ("joint", "primary", "auxiliary")
    ]


if __name__ == "__main__":
    print(f"{'scenario':40} {'source':10} {'rmse':>7} {'largest':>7}")
    for row in measure():
        print(f"{row['setting']:40} {row['source']:10} {row['rmse']:7.4f} {row['largest']:7.4f}")
