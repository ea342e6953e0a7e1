"""Imports run one way."""

import re
from pathlib import Path

import auxtrial

LAYERS = [
    "_engine",
    "_documents",
    "_files",
    "_tables",
    "_statistics",
    "_summaries",
    "_patients",
    "_outcomes",
    "_models",
    "_search",
    "_designs",
    "_study",
    "_reports",
    "_commands",
    "_validation",
    "_explorer",
    "_cli",
]


def test_no_layer_imports_a_later_one():
    package = Path(auxtrial.__file__).parent
    assert {path.parent.name for path in package.glob("*/__init__.py")} == set(LAYERS)
    backwards = [
        f"{path.relative_to(package)} imports {used}"
        for index, layer in enumerate(LAYERS)
        for path in (package / layer).rglob("*.py")
        for used in re.findall(r"(?:from|import) auxtrial\.(\w+)", path.read_text("utf-8"))
        if used in LAYERS[index + 1 :]
    ]
    assert backwards == []


def test_only_outcomes_and_models_know_the_types():
    """`_validation` is exempt: it checks each type's own calculations."""
    package = Path(auxtrial.__file__).parent
    named = r"_outcomes\.(binary|continuous|time_to_event|registry)|_models\.(logistic|progression|copula)"
    compared = r"\.type (==|!=|in) [\"'(]|[\"'](binary|continuous|time-to-event)[\"']"
    asking = [
        str(path.relative_to(package))
        for layer in set(LAYERS) - {"_outcomes", "_models", "_validation"}
        for path in (package / layer).rglob("*.py")
        if path.name != "init.py" and re.search(f"{named}|{compared}", path.read_text("utf-8"))
    ]
    assert asking == []
