"""The reports: their content, their files, and how a real browser shows them."""

import csv
import json
import shutil
import tomllib
import xml.etree.ElementTree as ElementTree

import docx
import pytest
from conftest import INTERIM, limit_trials
from hypothesis import given
from hypothesis import strategies as st

import auxtrial
from auxtrial._commands.design import _destination
from auxtrial._designs.registry import voice_of
from auxtrial._documents.blocks import Table
from auxtrial._documents.terminal import as_text
from auxtrial._study.stored import open_design

TITLE = "<script>alert(1)</script> $x^$ & Réponse"
NAMES = {"Marker A": "<b>$5 é $", "Marker B": "=1+1", "Neither": "red \\u001b[31m"}
OVERFLOWING = "all => all.filter(x => x.scrollWidth > x.clientWidth + 1).map(x => x.innerText.slice(0, 60))"
SECTIONS = [
    "Summary",
    "What the auxiliary outcome is worth",
    "Assumptions",
    "What the prior implies",
    "Choice of the rule",
    "The rule in full",
    "False positives",
    "Operating characteristics",
    "Power over a range of effects",
    "Example trials",
    "Limitations",
    "For the analysis plan",
    "Reproducing this report",
]


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    """Gives a template's design and folder, with awkward names."""
    made = {}

    def design(name):
        if name not in made:
            folder = tmp_path_factory.mktemp(name)
            text = auxtrial.init(name, folder / "study.toml").read_text("utf-8")
            for plain, awkward in NAMES.items():
                text = text.replace(plain, awkward)
            keys = tomllib.loads(text) | {"title": TITLE}
            keys["outcomes"]["auxiliary"] = "Réponse $^$ <i>"
            with pytest.MonkeyPatch.context() as patch:
                limit_trials(patch)
                made[name] = auxtrial.design(keys, folder, trials=2000), folder
        return made[name]

    return design


@pytest.fixture(scope="module")
def page(browser):
    return browser.new_context(offline=True).new_page()


def shown_cleanly(page, path):
    """The page's text, after checking that it loads alone, quietly and without overflow."""
    faults = []
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )
    page.goto(path.as_uri())
    assert page.evaluate(
        "[...document.images].every(image => image.naturalWidth > 0) && !document.scripts.length"
    )
    # A screen, then the width of A4 paper inside its margins. On a phone, only tables may scroll.
    for media, width, parts in (
        ("screen", 1000, "html, .table"),
        ("print", 657, "html, .table"),
        ("screen", 390, "html"),
    ):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert (
            page.eval_on_selector_all(
                parts,
                OVERFLOWING,
            )
            == []
        )
    assert faults == []
    return page.inner_text("body")


@pytest.mark.parametrize("name", ["subgroups", "sequential", "survival"])
def test_a_design_report_is_whole_in_a_browser_and_in_word(designs, page, name):
    design, folder = designs(name)
    text = shown_cleanly(page, folder / "report.html")
    assert page.title() == page.inner_text("h1") == TITLE
    assert page.locator("h2").all_inner_texts() == SECTIONS
    assert json.loads(design.to_json())["sha256"] in text and "default" in text
    word = docx.Document(folder / "report.docx")
    assert word.paragraphs[0].text == TITLE
    assert [p.text for p in word.paragraphs if p.style.name == "Heading 1"] == SECTIONS
    assert len(word.tables) == page.locator("table").count() == len(list(folder.glob("tables/*.csv")))
    figures = page.locator("img").count()
    assert (
        len(word.inline_shapes)
        == figures
        == len(list(folder.glob("figures/*.svg")))
        == len(list(folder.glob("figures/*.png")))
    )
    # The check that comes before the work must foresee every table and figure.
    assert set(_destination(folder, False)._parts()) == set(folder.glob("*/*"))
    sheet = shown_cleanly(page, folder / "committee.html")
    assert (
        TITLE in sheet
        and "A benefit is shown" in sheet.replace("a benefit", "A benefit")
        and " or better (Z ≥ " in sheet
    )
    assert "its power" in text and "on control" in text and ("rpact::" in text) == (name != "subgroups")
    drawn = "".join(ElementTree.parse(folder / "figures" / "decision-map.svg").getroot().itertext())
    assert "Z for Réponse $^$ <i>" in drawn


@pytest.mark.parametrize(
    ("study", "data"),
    [
        ("interim-binary", "binary-auxiliary-flat"),
        ("interim-survival", "survival-promising"),
        ("colon-subgroups", None),
    ],
)
def test_a_look_report_loads_cleanly(study_keys, colon, page, tmp_path, study, data):
    source = INTERIM / f"{data}.csv" if data else colon
    auxtrial.analyze(study_keys(study, {"title": TITLE}), source, look=1 if data else None, output=tmp_path)
    assert TITLE in shown_cleanly(page, next(tmp_path.glob("*.html")))


def test_users_names_stay_text_everywhere(designs, page):
    design, folder = designs("subgroups")
    assert "<b>$5 é $" in shown_cleanly(page, folder / "report.html")
    header = next(
        csv.reader((folder / "tables" / "rejection-by-subgroup.csv").read_text("utf-8-sig").splitlines())
    )
    assert header[2::2] == ["<b>$5 é $", "'=1+1", "red \\x1b[31m"]
    simulation = auxtrial.simulate(design, trials=100)
    assert "\x1b" not in repr(simulation)
    assert "&lt;b&gt;$5 é $" in simulation._repr_html_()


def test_exported_tables_hold_the_simulated_figures(designs):
    design, folder = designs("sequential")
    rows = design.to_frame().query("metric == 'reject' and look != look").set_index(["scenario", "method"])
    exported = list(
        csv.DictReader(
            (folder / "tables" / "operating-characteristics.csv").read_text("utf-8-sig").splitlines()
        )
    )
    assert len(exported) == len(rows) == 24
    for row in exported:
        own = rows.loc[row["Scenario"], row["Method"]]
        assert float(row["Efficacy"]) == pytest.approx(own.estimate, abs=0.00051)
        assert 0 <= float(row["Efficacy: standard error"]) - own.se < 0.001


def test_replacing_a_design_leaves_none_of_its_tables(designs, tmp_path):
    folder = shutil.copytree(designs("subgroups")[1], tmp_path / "design")
    (folder / "tables" / "mine.csv").write_text("kept")
    design, own = designs("sequential")
    design.save(folder, force=True)
    assert {path.name for path in folder.glob("tables/*")} == {path.name for path in own.glob("tables/*")} | {
        "mine.csv"
    }


def test_results_plot_without_touching_global_settings(designs, study_keys):
    import matplotlib

    before, design = dict(matplotlib.rcParams), designs("sequential")[0]
    assert design.plot().axes[0].get_xlabel() == "futility threshold"
    assert design.plot("bounds")._repr_png_().startswith(b"\x89PNG")
    assert auxtrial.simulate(design, trials=100).plot().axes[0].get_xlabel() == "chance of rejecting"
    assert dict(matplotlib.rcParams) == before
    with pytest.raises(auxtrial.InputError, match="'bounds'"):
        design.plot("bound")


@given(
    st.lists(
        st.lists(st.text(st.characters(codec="ascii"), max_size=120), min_size=7, max_size=7),
        min_size=1,
        max_size=4,
    ),
    st.integers(1, 2),
)
def test_any_table_fits_80_columns(rows, labels):
    assert max(map(len, as_text([Table("t", "A caption.", rows[0], rows[1:], labels)]).split("\n"))) <= 80


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"looks.latest_months": 30}, "held 30 months after"),
        ({"looks.latest_months": [12, 30]}, "at months 12 and 30"),
        ({"rule.method": "fixed"}, "after 120 deaths. It is rejected if Z reaches 1.645"),
        (
            {"rule": {"cumulative_spend": [0.01, 0.05], "futility_threshold": 0, "calibrate": False}},
            "0.2 and 1",
        ),
    ],
)
def test_the_analysis_plan_describes_the_trial_that_was_simulated(study_keys, changes, words):
    assert words in voice_of(open_design(study_keys("interim-survival", changes))).analysis_plan()
