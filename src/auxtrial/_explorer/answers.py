"""What the page shows for a study: a quick answer at once, and then designs from a process that can be stopped."""

from __future__ import annotations

import io
import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path

from auxtrial._commands.design import Design
from auxtrial._designs.grid_table import grid_table
from auxtrial._designs.registry import kind_of, voice_of
from auxtrial._documents import figures
from auxtrial._documents.blocks import Block, Figure, Heading, Table, Text
from auxtrial._documents.html import as_fragment
from auxtrial._documents.numbers import number, with_error
from auxtrial._engine.engine import Engine, open_engine
from auxtrial._errors import InputError
from auxtrial._models.study import as_mapping
from auxtrial._reports.answer import answer
from auxtrial._reports.decisions import timeline
from auxtrial._reports.worth import worth_blocks
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.contest import size_factor
from auxtrial._search.findings import Findings
from auxtrial._study.designing import make_design, sketched
from auxtrial._study.load import LoadedStudy, parse_study, problem_of
from auxtrial._tables.fields import Keys

ROUGH_TRIALS = 3000
# A quick answer has this share of a full design's trials in each scenario.
_QUICK = 0.02
_COLUMNS = {
    "Power": Metric("power"),
    "Rejects": Metric("reject"),
    "Patients": Metric("expected_enrolled"),
    "Months": Metric("expected_months"),
}


@dataclass(frozen=True)
class Answer:
    """A design as `html`, with its `headline` figures. Only the full one has its design.json, as `locked`."""

    html: str
    headline: dict[str, str]
    study: Keys
    rule: Choice
    locked: str | None


def quick(loaded: LoadedStudy, earlier: Answer) -> str | None:
    """A design near the `earlier` one under this study's values, if they go together."""
    goal, method = loaded.study.goal, earlier.rule.method
    try:
        problem = problem_of(sketched(loaded, earlier.study))
        problem = replace(problem, trials=max(round(_QUICK * problem.effort.scenario), 200))
        choice = (
            replace(problem.kind.stated(method), nominal_alpha=earlier.rule.nominal_alpha)
            if goal
            else earlier.rule
        )
        with open_engine() as engine:
            found = in_scenarios(problem, engine, {method: choice}, problem.scenarios())
    except InputError:
        return None
    patients, adapted = problem.study.trial.patients, goal and kind_of(loaded.study).sketch
    caption = (
        f"A quick approximation: {'a design from normal theory' if adapted else 'the last design'}, with up to "
        f"{patients:,} patients, under the new values, in {problem.trials:,} trials."
    )
    if goal and not adapted and "trial.patients" in loaded.left_to_the_goal:
        power = found[problem.pair.planning_scenario.name].values[method][Metric("power")].estimate
        needed = patients * size_factor(
            power, goal.power, choice.nominal_alpha / len(problem.study.parts) ** 0.5
        )
        caption += f" It would need roughly {round(needed, -1):,.0f} patients for the goal's power."
    return as_fragment(
        [grid_table("quick", f"{caption} It is not yet tuned or calibrated.", found, _COLUMNS)]
    )


def _headline(findings: Findings) -> dict[str, str]:
    found = {"Patients, at most": f"{findings.problem.study.trial.patients:,}"}
    if worth := findings.worth:
        unit = "Months" if worth.contest.metric == "expected_months" else "Patients"
        found |= {
            "Power": number(worth.power.estimate),
            f"{unit} saved by the early outcome": with_error(worth.saving, 1)
            if worth.fair
            else "not assessed",
            "Power if it misleads": number(worth.rows[worth.contest.hidden]["power"].design.estimate),
        }
    return found | {"Worst false positive rate": number(findings.optimum.worst_case.estimate, 4)}


def _blocks(findings: Findings, engine: Engine) -> Sequence[Block]:
    """The figures come first, so that they are in sight while a slider moves."""
    worth = worth_blocks(findings, findings.worth.assessor.frontiers(engine) if findings.worth else [])
    headline, drawn = _headline(findings), [own for own in worth if isinstance(own, Figure)]
    return [
        Table("headline", "The design in figures.", list(headline), [list(headline.values())], 0),
        *(replace(own, height=3.2) for own in (*drawn, *timeline(findings.locked))),
        *answer(findings),
        *(Text(warning, "warning") for warning in findings.locked.warnings),
        *(own for own in worth if own not in drawn),
        Heading("Operating characteristics"),
        voice_of(findings.locked).overview(findings.alone),
    ]


def designed(loaded: LoadedStudy, trials: int | None) -> Answer:
    with open_engine() as engine:
        findings = make_design(loaded, engine, trials)
        blocks = _blocks(findings, engine)
    drawn = {own.name: figures.image(figures.canvas(own), "svg") for own in blocks if isinstance(own, Figure)}
    locked = None if trials else f"{Design(findings, None).to_json()}\n"
    study = as_mapping(findings.problem.study)
    return Answer(as_fragment(blocks, drawn), _headline(findings), study, findings.rule, locked)


def _work(origin: tuple[Keys, str, str], pipe: Connection) -> None:
    """Sends the rough answer and the full one, or else a refusal's text."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    written, name, folder = origin
    with redirect_stderr(io.StringIO()):
        try:
            loaded = LoadedStudy(parse_study(written, name), written, name, Path(folder))
            # Few trials can make a goal seem out of reach, which is for the full design to say.
            with suppress(InputError):
                pipe.send(designed(loaded, ROUGH_TRIALS))
            pipe.send(designed(loaded, None))
        except InputError as error:
            pipe.send(str(error))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


class Job:
    def __init__(self, loaded: LoadedStudy) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, sending = context.Pipe(duplex=False)
        origin = loaded.written, loaded.name, str(loaded.folder)
        self._process = context.Process(target=_work, args=(origin, sending), daemon=True)
        self._process.start()
        sending.close()

    def news(self) -> Answer | str | None:
        """The next answer, the reason that there will be none, or None so far."""
        try:
            return self._pipe.recv() if self._pipe.poll() else None
        except (EOFError, OSError):
            return "The calculation ended unexpectedly. Download the study, and run `auxtrial design` to see why."

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
