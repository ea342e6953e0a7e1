"""What must not matter, and what damage may do."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from auxtrial._errors import InputError
from auxtrial._files import native

OUTCOME = st.sampled_from([0, 1, None])
PATIENT = st.fixed_dictionaries(
    {
        "subgroup": st.sampled_from("ab"),
        "primary": OUTCOME,
        "auxiliary": OUTCOME,
        "stratum": st.sampled_from("xyz"),
        "entry": st.integers(0, 3),
        "primary_time": st.sampled_from([2.5, 3, 40]),
        "primary_event": st.integers(0, 1),
        "auxiliary_time": st.sampled_from([0, 0.125, 2.5]),
        "auxiliary_event": st.integers(0, 1),
    }
)
LABELS = st.lists(
    st.text("abé+,;\"'1", min_size=2, max_size=5).map("x{}".format), min_size=2, max_size=2, unique=True
)
SAMPLE = pd.DataFrame(
    {"id": range(20), "arm": [0, 1] * 10, "primary": 1, "auxiliary": "N", "entry": "2024-01-13"}
).assign(primary_time=3.5, primary_event=1, auxiliary_time=2, auxiliary_event=0)
CHANGES = st.lists(
    st.tuples(st.floats(0, 1, exclude_max=True), st.binary(max_size=4)), min_size=1, max_size=6
)


@given(st.lists(PATIENT, min_size=2, max_size=12), LABELS, st.randoms())
def test_order_and_arm_labels_change_nothing(binary, survival, write, rows, labels, random):
    # The first two patients give the test someone to compare, and each outcome both of its answers.
    first = [rows[0] | {"primary": n, "auxiliary": n, "primary_event": 1} for n in (0, 1)]
    rows = first + rows[1:]
    frame = pd.DataFrame(rows).assign(arm=np.arange(len(rows)) % 2)
    other = frame.assign(arm=[labels[arm] for arm in frame["arm"]])
    other = other.iloc[random.sample(range(len(rows)), len(rows)), random.sample(range(10), 10)]
    for read, keys in ((binary, {"subgroups": ["a", "b"]}), (survival, {"stratified": True})):
        expected = vars(read(frame, **keys)).copy()
        found = vars(read(write(other), control=labels[0], experimental=labels[1], **keys)).copy()
        assert found.pop("reading").sha256 == expected.pop("reading").sha256
        np.testing.assert_equal(found, expected)


@pytest.mark.parametrize(
    "column",
    ["arm", "primary", "entry", "primary_time", "primary_event", "auxiliary_time", "auxiliary_event"],
)
def test_the_hash_sees_every_value(column, binary, survival):
    frame = SAMPLE.assign(entry=0)
    changed = frame.copy()
    changed.loc[0, column] += -1 if frame.loc[0, column] else 1
    read = binary if column == "primary" else survival
    assert read(changed).reading.sha256 != read(frame).reading.sha256


def damaged(content, changes):
    content = bytearray(content)
    for share, replacement in changes:
        start = int(share * len(content))
        content[start : start + max(len(replacement), 1)] = replacement
    return bytes(content)


@settings(max_examples=80)
@given(CHANGES)
def test_damaged_text_gives_patients_or_a_message(binary, survival, changes):
    for read in (binary, survival):
        with contextlib.suppress(InputError):
            read(damaged(SAMPLE[:4].to_csv(index=False).encode(), changes))


@given(
    st.sampled_from(list(SAMPLE)), st.one_of(st.text(), st.floats(), st.integers(), st.dates(), st.binary())
)
@settings(max_examples=60)
def test_any_cell_gives_patients_or_a_message(binary, survival, column, value):
    frame = SAMPLE[:3].astype(object)
    frame.loc[1, column] = value
    for read in (binary, survival):
        with contextlib.suppress(InputError):
            read(frame)


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "xpt", "dta", "sav", "sas7bdat"])
def test_damaged_files_give_patients_or_a_message(kind, write, binary):
    sas = Path(__file__).with_name("made_up.sas7bdat")
    content = (sas if kind == "sas7bdat" else write(SAMPLE, f"whole.{kind}")).read_bytes()
    keys = {"control": "Placebo", "experimental": "Médicament"} if kind == "sas7bdat" else {}
    with pytest.raises(InputError, match=r"[Ee]xport it again"):
        binary(write(content[: len(content) * 9 // 10 - 1], f"cut.{kind}"), **keys)

    # Few examples, as each starts a process.
    @settings(max_examples=2)
    @given(CHANGES)
    def check(changes):
        with contextlib.suppress(InputError):
            binary(write(damaged(content, changes), f"damaged.{kind}"), **keys)

    check()


def test_a_parser_that_dies_gives_a_message(write, binary, refusal, monkeypatch):
    script = write("import os; os._exit(139)", "parsers.py")
    monkeypatch.setattr(native, "__file__", str(script))
    refusal(["a.sav", "crashed the parser"], binary, write(b"$FL2", "a.sav"))
