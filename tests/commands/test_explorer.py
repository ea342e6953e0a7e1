"""The explorer, as a command of its own and in a real browser."""

import http.client
import json
import re
import subprocess
import sys
import tomllib

import pytest
from conftest import ROOT

import auxtrial
from auxtrial._commands.init import template_text
from auxtrial._explorer.controls import changed, controls
from auxtrial._study.designing import sketched
from auxtrial._study.load import load_study
from auxtrial._tables.writing import toml_text

STUDIES = sorted((ROOT / "src" / "auxtrial" / "_study" / "templates").glob("*.toml"))
TITLE = "<img src=x onerror=alert(1)> & “co”"


@pytest.mark.parametrize(
    "path", [*STUDIES, *sorted((ROOT / "examples").glob("*.toml"))], ids=lambda own: own.stem
)
def test_every_study_has_sliders_that_leave_it_as_it_is(path):
    loaded = load_study(path)
    found = controls(loaded)
    assert found and all(own.low <= own.value <= own.high for own in found)
    assert all(
        (own.value - own.low) / own.step == pytest.approx(round((own.value - own.low) / own.step))
        for own in found
    )
    assert len({(own.group, own.label) for own in found}) == len(found)
    assert (
        tomllib.loads(toml_text(changed(loaded.written, [(own, own.value) for own in found])))
        == loaded.written
    )


@pytest.mark.parametrize(
    ("template", "table", "expected"),
    [
        ("continuous", "looks", {"interim": [{"enrolled": 150}]}),
        ("arms", "selection", {"keep": 1, "patients": 150}),
    ],
)
def test_a_look_that_the_goal_would_place_can_be_dragged(template, table, expected):
    loaded = load_study(tomllib.loads(template_text(template).decode()))
    [slider] = (own for own in controls(loaded) if own.optional)
    moved = load_study(changed(loaded.written, [(slider, 150)]))
    assert moved.written[table] == expected and moved.left_to_the_goal == ["trial.patients"]


@pytest.mark.parametrize("path", STUDIES, ids=lambda own: own.stem)
def test_each_slider_of_a_template_can_move(path):
    loaded = load_study(path)
    for own in (own for own in controls(loaded) if not own.optional):
        assert (
            load_study(changed(loaded.written, [(own, round(own.value - own.step, 9))])).study != loaded.study
        )


def test_a_sketch_follows_the_goal():
    loaded = load_study(tomllib.loads(template_text("continuous").decode()))
    earlier = {"trial": {"patients": 390}, "looks": {"interim": [{"enrolled": 200}]}}
    earlier["rule"] = {"futility_z": 0.5, "rescue_z": 1.1}
    lax, strict, strong = (
        sketched(loaded.changed({"goal.power": power, "goal.guaranteed_power": floor}), earlier).study
        for power, floor in ((0.9, 0.8), (0.9, 0.89), (0.95, 0.9))
    )
    assert lax.rule.rescue_z < strict.rule.rescue_z
    # Without a look, a difference of 3.5 and a standard deviation of 10 need 343 and 424 patients.
    assert 343 < strict.trial.patients < 424 < strong.trial.patients


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    path = auxtrial.init("continuous", tmp_path_factory.mktemp("explorer") / "study.toml")
    keys = tomllib.loads(path.read_text("utf-8")) | {"title": TITLE}
    keys["outcomes"]["auxiliary"]["name"], keys["rule"]["calibrate"] = TITLE, False
    path.write_text(toml_text(keys), "utf-8")
    command = [sys.executable, "-m", "auxtrial", "explore", str(path), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield re.search(r"http://(127\.0\.0\.1:\d+)/", server.stdout.readline())[1]
        server.terminate()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "elsewhere.invalid"}, 403),
        ({"Origin": "http://elsewhere.invalid"}, 403),
        (
            {
                "Origin": "null",
                "Connection": "Upgrade",
                "Upgrade": "websocket",
                "Sec-WebSocket-Version": "13",
                "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
            },
            403,
        ),
    ],
)
def test_only_its_own_page_is_answered(address, headers, status):
    connection = http.client.HTTPConnection(address, timeout=60)
    connection.request("GET", "/websocket/" if "Upgrade" in headers else "/", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_a_port_that_is_taken_is_refused(address, run):
    code, _, error = run("explore", "--no-browser", "--port", address.split(":")[1])
    assert code == 2 and "Give another" in error


def drag(page, label, value):
    slider = (
        page.locator(".shiny-input-container")
        .filter(has=page.get_by_text(label, exact=True))
        .locator("input")
    )
    slider.evaluate(
        "(own, to) => { $(own).data('ionRangeSlider').update({from: to}); $(own).trigger('change') }", value
    )
    return slider.get_attribute("id").replace("value", "#fault")


def downloaded(page, button, path):
    page.wait_for_selector(f"{button}[href*=download]")
    with page.expect_download() as download:
        page.click(button)
    download.value.save_as(path)
    return path


@pytest.mark.thorough
def test_a_change_is_followed_and_its_study_gives_the_same_design(address, browser, tmp_path):
    page, faults = browser.new_page(), []
    page.set_default_timeout(240_000)
    page.on(
        "request", lambda own: own.url.startswith((f"http://{address}/", "data:")) or faults.append(own.url)
    )
    for event in ("dialog", "pageerror"):
        page.on(event, lambda fault: faults.append(fault))
    page.goto(f"http://{address}/")
    page.click("#pin")
    page.wait_for_selector("#pinned table")
    assert page.title() == TITLE and TITLE in page.inner_text("#shown")

    beside = drag(page, "Power if the early outcome misleads", 0.95)
    page.wait_for_selector(f"{beside}:has-text('guaranteed_power')")
    assert "Worth:" in page.inner_text("#shown .stale")
    drag(page, "Power if the early outcome misleads", 0.8)
    page.wait_for_selector("#estimate:has-text('A quick approximation')")
    page.click("#pin")
    page.wait_for_selector("#pinned:has-text('Design 2')")
    rows = [row.split("\t") for row in page.locator("#pinned tbody tr").all_inner_texts()]
    assert rows[0][1:] == ["0.85", "0.8"] and page.inner_text(beside) == ""
    saved = next(row[1:] for row in rows if row[0].startswith("Patients saved"))
    assert float(saved[1].split()[0]) > float(saved[0].split()[0])

    study, locked = (
        downloaded(page, "#study", tmp_path / "s.toml"),
        downloaded(page, "#design", tmp_path / "d.json"),
    )
    assert tomllib.loads(study.read_text("utf-8"))["goal"]["guaranteed_power"] == 0.8
    assert json.loads(locked.read_text("utf-8")) == json.loads(auxtrial.design(study).to_json())
    assert faults == []
