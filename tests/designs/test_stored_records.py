"""Stored designs decide as they did when their records were written, and stored records can be continued."""

import json

import pytest
from designs.stored import CASES, DATA

import auxtrial

# Adjusted intervals are not among them: those of release d3e45ef could undercover.
DECIDING = (
    "decision",
    "nominal_alpha",
    "z",
    "bound",
    "predictive_probability",
    "cumulative_spend",
    "data_sha256",
)
IN_SUBGROUPS = ("z", "p", "weight", "threshold", "adjusted_p", "rejected")


def record(name, look):
    return DATA / "records" / f"{name}-{look}.json"


@pytest.mark.parametrize(
    ("name", "look"), [(name, n + 1) for name, case in CASES.items() for n in range(len(case[1]))]
)
def test_a_stored_design_gives_its_stored_record_again(name, look):
    design, looks = CASES[name]
    data, options = looks[look - 1]
    previous = record(name, look - 1) if look > 1 else None
    found = auxtrial.analyze(design, data(), previous=previous, **options).record["result"]
    stored = json.loads(record(name, look).read_text("utf-8"))["result"]
    assert set(stored) <= set(found)
    assert [found.get(key) for key in DECIDING] == pytest.approx(
        [stored.get(key) for key in DECIDING], abs=1e-6
    )
    for now, then in zip(found.get("subgroups", ()), stored.get("subgroups", ()), strict=True):
        assert [now[key] for key in IN_SUBGROUPS] == pytest.approx([then[key] for key in IN_SUBGROUPS])
    if stored.get("inference"):
        assert found["inference"]["p"] == pytest.approx(stored["inference"]["p"])
