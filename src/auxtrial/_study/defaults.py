"""Writes out every default of a study, so that a later release with other defaults decides the same."""

from __future__ import annotations

from collections.abc import Iterator

from auxtrial._designs.registry import kind_of
from auxtrial._models.outcome_keys import fill_keys, fill_scenarios
from auxtrial._models.pair import Pair
from auxtrial._models.registry import pair_for
from auxtrial._models.study import Study, as_mapping
from auxtrial._tables.fields import Keys


def with_defaults(study: Study) -> Study:
    """A study that has passed `check_written`, with nothing left implicit. Filling twice changes nothing."""
    keys = as_mapping(study)
    if study.prior:
        keys["prior"] = study.prior.override(study.prior.defaults, keys["prior"])
    fill_keys(study, keys)
    if study.past_trial:
        own = study.past_trial.model_dump(exclude_unset=True, exclude_none=True, mode="json")
        keys["past_trial"] = keys["data"] | own
    kind_of(study).keys(study).fill(keys)
    pair = pair_for(type(study).model_validate(keys))
    if pair.study.analysis_prior:
        keys["single_outcome_prior"] = pair.single_priors()
    if study.prior and not study.scenarios:
        keys["scenarios"] = _default_scenarios(pair)
    fill_scenarios(study, keys["scenarios"])
    filled = type(study).model_validate(keys)
    return _with_expected(
        filled.model_copy(update={"scenarios": [s for one in filled.scenarios for s in one.expanded()]})
    )


def _with_expected(study: Study) -> Study:
    """With the information planned for each look that does not count it."""
    looks = study.timing
    if not study.looks or all(look.counts_primary or look.expected is not None for look in looks):
        return study
    filled = [
        look
        if look.counts_primary or look.expected is not None
        else look.model_copy(update={"expected": round(own.primary)})
        for look, own in zip(looks, pair_for(study).expected_looks, strict=True)
    ]
    tables = {"interim": study.looks.interim and filled[:-1], "final": study.looks.final and filled[-1]}
    return study.model_copy(update={"looks": study.looks.model_copy(update=tables)})


def _default_scenarios(pair: Pair) -> list[Keys]:
    study = pair.study
    if not study.parts_table:
        return pair.default_scenarios()
    # The treatment works in the first subgroup or arm alone, which is where the auxiliary outcome can help or hurt.
    truths = {name: pair.default_scenarios(name) for name in study.parts}
    first = next(iter(study.parts))
    scenarios = []
    for index, scenario in enumerate(truths[first]):
        base = truths[first][0]
        own = {name: rows[index if name == first else 0] for name, rows in truths.items()}
        changed = {
            name: {key: value for key, value in row.items() if key != "name" and value != base[key]}
            for name, row in own.items()
        }
        subgroups = {name: row for name, row in changed.items() if row}
        scenarios.append(
            base | {"name": scenario["name"]} | ({study.parts_table: subgroups} if subgroups else {})
        )
    return scenarios


def defaulted_keys(written: Keys, filled: Keys, place: str = "") -> Iterator[str]:
    """The dotted keys of `filled` that the user did not write."""
    for key, value in filled.items():
        if key not in written:
            yield place + key
        elif isinstance(value, dict) and isinstance(written[key], dict):
            yield from defaulted_keys(written[key], value, f"{place}{key}.")
