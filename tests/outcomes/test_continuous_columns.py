"""A continuous outcome in a patient file, and the signs that it is not the one meant."""

import pairs
import pandas as pd
import pytest

import auxtrial

SCORES = ("continuous",) * 2
STUDY = pairs.study(SCORES, "sequential", prior=None, rule={"calibrate": False})


def warnings(frame, **settings):
    return " ".join(auxtrial.analyze(STUDY, frame, look=2, settings=settings).warnings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda values: values.mask(values.index == 3, 999), "list them in data.missing"),
        (lambda values: 10 * values, "Check its unit"),
        (lambda values: 1 * (values > 5), "not binary"),
    ],
)
def test_doubtful_values_are_questioned(change, words):
    frame = pairs.patients(SCORES, 0.2)
    assert words not in warnings(frame)
    assert words in warnings(frame.assign(primary=change(frame.primary)))


def test_one_column_for_both_outcomes_is_questioned():
    assert "Both outcomes are read from" in warnings(pairs.patients(SCORES, 0.2), auxiliary="primary")


@pytest.mark.parametrize("factor", [1, -1, 2])
def test_a_change_of_sign_or_unit_between_looks_is_noticed(factor):
    first, frame = (
        auxtrial.analyze(STUDY, pairs.patients(SCORES, 0, known=40), look=1),
        pairs.patients(SCORES, 0),
    )
    final = auxtrial.analyze(STUDY, frame.assign(primary=factor * frame.primary), previous=first.record)
    assert any("which no patient has now" in warning for warning in final.warnings) == (factor != 1)


def test_adams_value_is_not_taken_unasked_beside_its_change():
    wide = pairs.patients(SCORES, 0.5).assign(USUBJID=lambda frame: frame.index)
    long = pd.concat(
        [
            wide[["USUBJID", "arm"]].assign(PARAMCD=role, AVAL=5 - wide[role], CHG=wide[role])
            for role in pairs.ROLES
        ]
    )
    codes = {f"{role}_paramcd": role for role in pairs.ROLES}
    with pytest.raises(auxtrial.InputError, match='"AVAL" or "CHG"'):
        warnings(long, **codes)
    found = auxtrial.analyze(STUDY, long, look=2, settings=codes | dict.fromkeys(pairs.ROLES, "CHG"))
    assert found.record["result"]["z"] == pytest.approx(
        auxtrial.analyze(STUDY, wide, look=2).record["result"]["z"]
    )
