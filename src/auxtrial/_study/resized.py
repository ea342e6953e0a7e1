"""A study at another size."""

from __future__ import annotations

import math

from auxtrial import _limits
from auxtrial._models.study import Study, as_mapping
from auxtrial._study.load import parse_study


def resized(study: Study, size: int, name: str) -> Study:
    """The study with its patients and looks in the same proportions. Accrual keeps its pace."""
    keys, factor = as_mapping(study), size / study.planned[-1]
    patients = keys["trial"]["patients"] = min(
        math.ceil(study.trial.patients * factor - 1e-9), _limits.PATIENTS
    )
    if study.looks:
        looks, count = keys["looks"], len(study.planned)
        primary: list[int] = []
        for look, planned in enumerate(study.planned, 1):
            primary.append(
                min(max(round(planned * factor), primary[-1] + 1 if primary else 1), size - count + look)
            )
        if "auxiliary" in looks:
            unstated = as_mapping(study)
            early = unstated["looks"].pop("auxiliary")
            looks["auxiliary"] = [
                min(max(round(n * factor), p), patients) for n, p in zip(early, primary, strict=True)
            ]
            if parse_study(unstated, name).looks == study.looks:
                del looks["auxiliary"]
        looks["primary"] = primary
    return parse_study(keys, name)
