"""The sentences that a clinician or a second statistician reads, against hand calculations and rpact."""

import math
import re

import pytest

from auxtrial._designs.sequential.rpact import rpact_call
from auxtrial._outcomes.time_to_event.keys import Hazard
from auxtrial._reports import planning
from auxtrial._statistics.spending import Spending
from auxtrial._study.load import load_study


@pytest.mark.parametrize(
    ("spending", "arguments", "bounds"),
    [
        (Spending("obrien-fleming", (100, 200, 300)), 'typeOfDesign = "asOF"', [3.7651, 2.5512, 2.0252]),
        (Spending("hwang-shih-decani", (80, 200), -4), '"asHSD", gammaA = -4', [2.9284, 2.009]),
        (Spending("hwang-shih-decani", (80, 200), -16), '"asUser"', [4.6625, 1.9936]),
        (Spending("pocock", (50, 120, 200), skipped=(1,)), "c(50, 200) / 200", [2.3974, 2.1341]),
        (Spending("none", (0, 200)), "kMax = 1", [1.9936]),
    ],
)
def test_the_call_of_rpact(spending, arguments, bounds):
    """The bounds are what rpact 3.3.4 returns for these calls."""
    assert arguments in re.sub(r"\s+", " ", rpact_call(spending, 0.0231))
    assert [own for own in spending.bounds(0.0231) if own < math.inf] == pytest.approx(bounds, abs=1e-4)


def test_a_scenario_in_words_tells_its_subgroups_apart(template):
    study = load_study(template("subgroups")).study
    first, others = planning.truth(study, study.scenarios[2])
    assert first.startswith("In “Marker A”, “Alive at 18 months” has a rate of 25% on control and 47% on")
    assert others.startswith("In “Marker B” and in “Neither”,") and others.endswith("an odds ratio 3.")


def test_the_calendar_in_words(template):
    said = planning.conduct(load_study(template("survival")).study)
    assert "Patients enrol at 4 a month for 6 months, then 8 a month." in said
    assert "Each year, 3% of the patients drop out." in said


def test_a_hazard_in_words():
    hazard = Hazard(control_median=9, shape=1.5, cure=0.2, hazard_ratio=[1, 0.6], changes_at=[3])
    assert hazard.in_words("weeks") == (
        "on control a median of 9 weeks (Weibull with shape 1.5, among the 80% who are not cured), and a hazard "
        "ratio of 1, then 0.6 after 3 weeks"
    )
