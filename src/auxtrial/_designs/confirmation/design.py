"""The design that recommends subgroups for a later trial, and its use on a real one."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from auxtrial._designs.confirmation.keys import ConfirmationKeys, draft
from auxtrial._designs.confirmation.kind import ConfirmationKind
from auxtrial._designs.confirmation.voice import ConfirmationVoice
from auxtrial._designs.contract import Analysed, DesignKind
from auxtrial._designs.counts import far_in_size
from auxtrial._designs.family.findings import FamilyFindings, Hypothesis, allocation_warnings
from auxtrial._designs.family.judge import posterior
from auxtrial._designs.family.view import FamilyView
from auxtrial._designs.family.voice import quoted_list
from auxtrial._designs.view import probability
from auxtrial._documents.blocks import Table
from auxtrial._documents.numbers import listed, number
from auxtrial._patients.patients import Patients
from auxtrial._search.locked import Locked
from auxtrial._statistics.closed import subsets
from auxtrial._tables.fields import Keys

_LISTED = 15


def _analyse(locked: Locked, patients: Patients, request: object, settings: Keys) -> Analysed:
    kind = ConfirmationKind(locked.problem.study)
    study = kind.study
    names = kind.family.names
    rule = kind.rule(locked.rule)
    seen = kind.pair.observe_family(patients)
    kept = rule.recommend(seen.moment)[:, 0]
    benefit = posterior(seen.moment, rule.beliefs, rule.joint).chance[0, :, 0]
    hypotheses = [
        replace(
            Hypothesis.seen(name, "open" if kept[k] else "dropped", seen, k),
            probability_of_benefit=float(benefit[k]),
        )
        for k, name in enumerate(names)
    ]
    sets: list[Keys] = [
        {"members": list(compress(names, members)), "success": success, "utility": helped - rule.launch_cost}
        for members, (success, helped) in zip(
            subsets(len(names)), rule.outlook(seen.moment)[:, 1:, 0].T.tolist(), strict=True
        )
    ]
    selected = list(compress(names, kept))
    found = FamilyFindings(
        study,
        locked.rule,
        patients.reading,
        hypotheses,
        selected,
        True,
        {"sets": sorted(sets, key=lambda own: -own["utility"])},
    )
    chance = next((own["success"] for own in sets if own["members"] == selected), None)
    lead = (
        f"A later trial is recommended in {quoted_list(selected)}. Its predicted chance of success is "
        f"{probability(chance, 2)}."
        if chance
        else "No later trial is recommended."
    )
    rows = [
        [listed(own["members"]), probability(own["success"]), number(own["utility"])]
        for own in found.more["sets"][:_LISTED]
    ]
    table = Table(
        "sets",
        "The later trial in each set of subgroups, the most useful first.",
        ["Set", "Chance of success", "Expected utility"],
        rows,
    )
    view = FamilyView(
        found,
        "A recommendation of subgroups",
        lead,
        ConfirmationVoice(locked).rule(),
        ["Nothing is tested, and the best subgroups' estimates lean upwards."],
        [table],
    )
    warnings = list(allocation_warnings(study, patients, np.ones(len(patients.arm), bool)))
    if far_in_size(
        count := int(patients.primary_event.sum()),
        planned := study.stages.events[0] if study.stages.events else study.most_known,
    ):
        warnings.append(
            f"The trial has {count:,} {study.primary.information_name}, far from the {planned:,} planned. The "
            "design's chance of failure is that of the plan."
        )
    return Analysed(found, view, warnings)


CONFIRMATION = DesignKind(
    "confirmation", False, ConfirmationKeys, ConfirmationKind, ConfirmationVoice, _analyse, draft
)
