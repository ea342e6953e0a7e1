"""`validate`: check this installation against published and reference values."""

from __future__ import annotations

import platform
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path

from auxtrial import _limits
from auxtrial._commands.result import Result
from auxtrial._documents.blocks import Block, Text
from auxtrial._documents.destination import Destination
from auxtrial._documents.files import document_files
from auxtrial._engine.chunks import source_hash
from auxtrial._engine.engine import DEFAULT_SEED, Engine, open_engine, whole_number
from auxtrial._errors import InputError
from auxtrial._tables.fields import Keys
from auxtrial._validation import priors, report, sizes, survival, tables, utilities
from auxtrial._validation.checks import Budget, Section
from auxtrial._validation.comparisons import COMPARISONS
from auxtrial._validation.differences import KNOWN_DIFFERENCES, NOT_CHECKED
from auxtrial._validation.selection import selected_arms
from auxtrial._validation.trials import pair_trials
from auxtrial._version import environment
from auxtrial._writing import write_files

# The largest simulation has 10 times the trials asked for.
_MOST_TRIALS = _limits.TRIALS // 100
_FILES = ("validation.html", "validation.docx", "validation.json")
_TABLES = "|".join(
    [
        r"misses|summary|environment|table-([23]|s[13-6]|s2-two|s2-six)",
        "example|utility-subgroups|utility-sequential|decorrelated|survival|sizes|rescue|arms",
        *(comparison.name for comparison in COMPARISONS),
    ]
)


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """`passed` is the verdict. `to_frame()` has a row for each check."""

    _sections: tuple[Section, ...]
    _budget: Budget
    _seed: int
    _folder: Path | None

    @property
    def passed(self) -> bool:
        """Whether every check is within its tolerance."""
        return all(check.passed for section in self._sections for check in section.checks)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (report.shortened_warning(self._budget),) if self._budget.shortened else ()

    def _rows(self) -> list[Keys]:
        return [
            {"section": section.name}
            | {key: value for key, value in asdict(check).items() if key != "digits"}
            | {"passed": check.passed}
            for section in self._sections
            for check in section.checks
        ]

    def _content(self) -> Keys:
        rows = self._rows()
        return {
            "passed": self.passed,
            "shortened": self._budget.shortened,
            "trials": self._budget.trials,
            "seed": self._seed,
            "environment": _environment(),
            "misses": [row for row in rows if not row["passed"]],
            "known_differences": KNOWN_DIFFERENCES,
            "not_checked": NOT_CHECKED,
            "checks": rows,
        }

    def _summary(self) -> list[Block]:
        where = f" The report is {self._folder / 'validation.html'}." if self._folder else ""
        return [*report.verdict(self._sections, self._budget), Text(f"Seed {self._seed}.{where}", "note")]

    def _files(self, folder: Path) -> dict[Path, bytes]:
        lead, *rest = report.verdict(self._sections, self._budget)
        opening = [lead, *(Text(warning, "warning") for warning in self.warnings), *rest]
        trials = "" if self._budget.trials == Budget.FULL else f" --trials {self._budget.trials}"
        command = f"auxtrial validate -o DIR --seed {self._seed}{trials}"
        document = report.document(opening, self._sections, _environment(), command)
        return document_files(document, folder, "validation") | {
            folder / "validation.json": f"{self.to_json()}\n".encode()
        }


def validate(
    output: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Validation:
    """Recompute the paper's tables and the reference values, and compare. A miss is reported, not raised.

    output: a folder for validation.html, validation.docx and validation.json. Only `force` replaces them.
    trials: for each cell of the paper's Table 2; the other simulations scale with it. Below the default of a
        million, tolerances are widened by the run's own Monte Carlo error, and the verdict says so.
    The other arguments are as for `design`.
    """
    if not isinstance(output, str | PathLike | None):
        raise InputError(f"output: got a {type(output).__name__}. Give the path of a folder.")
    count = Budget.FULL if trials is None else whole_number("trials", trials, Budget.LEAST, _MOST_TRIALS)
    budget, folder = Budget(count), None if output is None else Path(output)
    place = None if folder is None else Destination(folder, force, _FILES, _TABLES)
    if place:
        place.check()
    with open_engine(seed, workers, executor, checkpoint) as engine:
        result = Validation(_sections(engine, budget), budget, engine.seed, folder)
        if place:
            write_files(place.changes(result._files(place.folder)))
    return result


def _sections(engine: Engine, budget: Budget) -> tuple[Section, ...]:
    return (
        *tables.paper_tables(engine, budget),
        *priors.prior_tables(engine, budget),
        utilities.example(),
        utilities.subgroup_utility(engine, budget),
        utilities.sequential_utility(engine, budget),
        tables.decorrelated(engine, budget),
        *(comparison.section() for comparison in COMPARISONS),
        survival.rpact_trials(engine, budget),
        sizes.rpact_sizes(engine, budget),
        pair_trials(engine, budget),
        selected_arms(engine, budget),
    )


def _environment() -> dict[str, str]:
    return environment() | {"platform": platform.platform(), "source sha256": source_hash()}
