"""The seconds from a slider's change until the explorer shows its first answer, in Chromium, for each template."""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import auxtrial
from auxtrial._commands.init import _TEMPLATES

NUDGE = """(own, step) => {
    const slider = $(own).data("ionRangeSlider");
    slider.update({from: slider.result.from + step * slider.options.step});
    $(own).trigger("change");
}"""


def seconds(page, study):
    command = [sys.executable, "-m", "auxtrial", "explore", study, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
            page.wait_for_selector("#shown li", timeout=300_000)
            slider, times = page.locator("input.js-range-slider").first, []
            for _ in range(5):
                before, start = page.inner_text("#estimate"), time.perf_counter()
                slider.evaluate(NUDGE, 3)
                page.wait_for_function("old => !['', old].includes(estimate.innerText)", arg=before)
                times.append(time.perf_counter() - start)
            return times
        finally:
            server.terminate()


def main():
    print(f"{'Explorer':12}{'median':>8}{'slowest':>9}")
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for name in _TEMPLATES:
            times = seconds(browser.new_page(), auxtrial.init(name, Path(folder, f"{name}.toml")))
            print(f"{name:12}{statistics.median(times):8.2f}{max(times):9.2f}", flush=True)


if __name__ == "__main__":
    main()
