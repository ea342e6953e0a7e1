"""A study at another size."""

from __future__ import annotations

import math

from auxtrial import _limits
from auxtrial._models.study import Study, as_mapping
from auxtrial._study.load import parse_study
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Keys


def resized(study: Study, size: int, name: str) -> Study:
    """The study with its patients and looks in the same proportions. Accrual keeps its pace, and a look its month."""
    keys, factor = as_mapping(study), size / study.size
    patients = keys["trial"]["patients"] = min(
        math.ceil(study.trial.patients * factor - 1e-9), _limits.PATIENTS
    )
    if study.selection:
        _scale_stages(keys["selection"], factor, patients)
    elif study.confirmation and study.confirmation.events:
        keys["confirmation"]["events"][0] = min(
            max(round(study.confirmation.events[0] * factor), 1), patients
        )
    elif study.looks and not study.looks.primary:
        _scale_tables(study, keys["looks"], factor, patients)
    elif study.looks:
        looks, count = keys["looks"], len(study.planned)
        primary: list[int] = []
        for look, planned in enumerate(keys["looks"]["primary"], 1):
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
    return parse_study(keys, name, in_order=False)


def _scale_stages(selection: Keys, factor: float, patients: int) -> None:
    first = selection["patients"] = min(max(round(selection["patients"] * factor), 4), patients - 4)
    for role in (role for role in OUTCOMES if role in selection):
        selection[role] = min(round(selection[role] * factor), first)
    if "events" in selection:
        selection["events"] = [
            min(max(round(count * factor), 1), most)
            for count, most in zip(selection["events"], (first, patients - first), strict=True)
        ]
    if "max_patients" in selection:
        selection["max_patients"] = min(
            max(round(selection["max_patients"] * factor), patients), _limits.PATIENTS
        )


def _scale_tables(study: Study, looks: Keys, factor: float, patients: int) -> None:
    tables = [*looks.get("interim", ()), looks.get("final") or {"primary": study.trial.patients}]
    above: dict[tuple[str, str | None], int] = {}
    for look, keys in reversed(list(zip(study.timing, tables, strict=True))):
        if look.by != "months":
            most = (
                above.get((look.by, look.arm), math.ceil(patients * (1 - study.share if look.arm else 1)) + 1)
                - 1
            )
            above[look.by, look.arm] = keys[look.by] = (
                patients
                if look.amount == study.trial.patients
                else max(min(round(look.amount * factor), most), 1)
            )
        # The study's scenarios give it afresh.
        keys.pop("expected", None)
