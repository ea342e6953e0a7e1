"""Keys that were set but had no part in a reading. They warn and never refuse, as a stored study may have them."""

from __future__ import annotations

from collections.abc import Sequence

from auxtrial._patients.account import Account
from auxtrial._tables.data import OUTCOMES, DataSettings


def _of_both(*parts: str) -> set[str]:
    return {f"{outcome}{part}" for outcome in OUTCOMES for part in parts}


# A past trial inherits these from the new trial, whose arms, calendar and test they describe.
_OF_THE_NEW_TRIAL = {
    *("experimental", "other_arms", "cutoff", "entry", "stratum", "lost", "lost_yes"),
    *("subgroup", "subgroup_labels", "arm_labels", "stage", "cut_stage_one"),
}
# For these, "" is a value. For the others it turns the key off, which needs no effect.
_EMPTY_IS_A_VALUE = _of_both("_yes", "_no") | {"other_arms"}
_CAUSES = (
    ({"stratum"}, "the test is not stratified. To stratify it, the study needs rule.stratified = true"),
    ({"subgroup", "subgroup_labels"}, "the patients are not read by subgroup"),
    ({"arm_labels"}, "the study has no [arms]"),
    ({"experimental"}, "the study names its arms. Give their values in data.arm_labels"),
    ({"stage"}, "the study has no [selection]"),
    ({"cut_stage_one"}, "the study has no [selection] with a time to an event as its primary outcome"),
    ({"other_arms"}, "no patient is in such an arm"),
    ({"lost_yes"}, "no column marks the lost patients. Set data.lost"),
    ({"cut"}, "no cut-off is set, so nothing was cut. Set data.cutoff"),
    ({"sheet"}, "the data are not a workbook"),
    ({"encoding"}, "the data state their own encoding"),
    ({"decimal"}, "no number that was read is text with a decimal mark"),
    ({"date_order"}, "no date that was read depends on the order of day and month"),
    ({"time_unit"}, "the times come from dates"),
    ({"adsl", "auxiliary_file"}, "a table given with the data takes its place"),
    (_of_both("_time"), "the time comes from a column of dates"),
    (_of_both(""), "the outcome comes from a landmark time"),
    (_of_both("_yes", "_no"), "the outcome comes from a threshold"),
    (_of_both("_landmark_good"), "the outcome has no landmark time"),
    (_of_both("_paramcd", "_where"), "the outcome's columns are in ADSL, so none of its records is read"),
)


def report_unused(account: Account, causes: Sequence[tuple[set[str], str]], past: bool) -> None:
    """Add a warning for each cause that left keys without effect. The outcomes' own `causes` come first."""
    unused = [
        key
        for key, about in DataSettings.model_fields.items()
        if key not in account.used and _is_set(key, getattr(account.settings, key), about.default)
    ]
    if inherited := [key for key in unused if past and key in _OF_THE_NEW_TRIAL]:
        account.notes.append(f"Not used for this past trial: {_named(inherited)}.")
    by_cause: dict[str, list[str]] = {}
    for key in unused:
        if key not in inherited:
            by_cause.setdefault(_cause(key, causes), []).append(key)
    account.warnings += [
        f"{_named(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {cause}."
        for cause, keys in by_cause.items()
    ]


def _is_set(key: str, value: object, default: object) -> bool:
    """A locked design writes its defaults out, so a key that has its default counts as not set."""
    off = value is False or value in ([], {}) or (value == "" and key not in _EMPTY_IS_A_VALUE)
    return value != default and not off


def _cause(key: str, causes: Sequence[tuple[set[str], str]]) -> str:
    return next(
        (cause for keys, cause in (*causes, *_CAUSES) if key in keys), "nothing in these data calls for it"
    )


def _named(keys: list[str]) -> str:
    return ", ".join(f"data.{key}" for key in keys)
