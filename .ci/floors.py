"""Print each dependency in pyproject.toml, pinned at the lowest version that it allows."""

import re
import tomllib
from pathlib import Path

# The project itself, and tools that the tests at the floors do not run.
LEFT_OUT = ("auxtrial", "mypy", "playwright", "ruff", "shiny")

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if re.split(r"[^\w.-]", requirement)[0] not in LEFT_OUT:
            floor = re.fullmatch(r"([\w.\[\]-]+)>=([\d.]+)(,.*)?", requirement)
            if not floor:
                raise SystemExit(f"pyproject.toml: give {requirement!r} a floor, as NAME>=VERSION.")
            print(f"{floor[1]}=={floor[2]}")
