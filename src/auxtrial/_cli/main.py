"""The `auxtrial` command. Each subcommand but `explore` calls the function of the same name."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import auxtrial
from auxtrial._cli import options as o
from auxtrial._cli.ending import exit_code
from auxtrial._cli.printing import show

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"auxtrial {auxtrial.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design, simulate and analyse randomized trials that use an early auxiliary outcome."""


@app.command()
def init(
    template: Annotated[
        str,
        Argument(
            metavar="TEMPLATE",
            help="continuous, response, arms, enrichment, subgroups, sequential or survival.",
        ),
    ],
    file: Annotated[Path, Argument(metavar="FILE", help="Where to write it.")] = Path("study.toml"),
    force: o.Force = False,
) -> None:
    """Write a commented study file to start from."""
    path = auxtrial.init(template, file, force=force)
    print(f"Wrote {path}. Edit it, then run:\n  auxtrial design {path} -o design")


@app.command()
def design(
    study: o.StudyFile,
    output: o.Output = None,
    force: o.Force = False,
    past: o.Past = None,
    trials: o.Trials = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    json: o.Json = False,
) -> None:
    """Optimise and calibrate a rule; lock it and write its report."""
    running = o.running(trials, seed, workers, scheduler, checkpoint)
    show(auxtrial.design(study, output, force=force, past=past, **running), json)
    if output is None and not json:
        print("\nNothing was saved. Add -o DIR to lock the design and write its report.", file=sys.stderr)


@app.command()
def simulate(
    design: o.DesignFile,
    scenario: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this scenario. May be repeated.")
    ] = None,
    past: o.Past = None,
    trials: o.Trials = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    json: o.Json = False,
) -> None:
    """Operating characteristics of a rule and its comparators."""
    running = o.running(trials, seed, workers, scheduler, checkpoint)
    show(auxtrial.simulate(design, scenario=scenario, past=past, **running), json)


@app.command()
def analyze(
    design: o.DesignFile,
    data: Annotated[Path, Argument(metavar="DATA", help="The patient file.")],
    look: Annotated[int | None, Option(metavar="N", help="The look, from 1.")] = None,
    previous: Annotated[Path | None, Option(metavar="RECORD", help="The record of the look before.")] = None,
    output: o.Output = None,
    settings: o.Settings = None,
    cutoff: Annotated[str | None, Option(metavar="DATE", help="The data cut-off, like 2025-04-30.")] = None,
    final: Annotated[
        bool, Option("--final", help="The trial ends here, even if short or after a skipped look.")
    ] = False,
    allow_shrunk: Annotated[
        str | None,
        Option(metavar="REASON", help="Accept data smaller than at the last look, and record why."),
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="NAME", help='A committee\'s own choice of what goes on, or "none". May be repeated.'),
    ] = None,
    reason: Annotated[
        str | None, Option(metavar="TEXT", help="The reason for that choice, for the record.")
    ] = None,
    force: o.Force = False,
    json: o.Json = False,
) -> None:
    """The decision for a real trial."""
    changes = o.settings(settings)
    result = auxtrial.analyze(
        design,
        data,
        look=look,
        previous=previous,
        output=output,
        settings=changes,
        cutoff=cutoff,
        final=final,
        allow_shrunk=allow_shrunk,
        select=select or None,
        reason=reason,
        force=force,
    )
    show(result, json)


@app.command()
def prior(
    study: o.StudyFile,
    fit: Annotated[
        Path | None, Option(metavar="DATA", help="Fit the prior to this past trial's control arm.")
    ] = None,
    past_trials: Annotated[
        Path | None, Option(metavar="TABLE", help="Fit the effects to a table of past trials' estimates.")
    ] = None,
    settings: o.Settings = None,
    heterogeneity: Annotated[
        float | None,
        Option(metavar="SD", help="The spread between trials that widens a fit; 0.25 by default."),
    ] = None,
    output: o.Output = None,
    force: o.Force = False,
    trials: o.Trials = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    json: o.Json = False,
) -> None:
    """What the prior implies, or a prior from past trials."""
    running = o.running(trials, seed, workers, scheduler, checkpoint)
    changes = o.settings(settings)
    show(
        auxtrial.prior(
            study,
            output,
            fit=fit,
            past_trials=past_trials,
            settings=changes,
            heterogeneity=heterogeneity,
            force=force,
            **running,
        ),
        json,
    )


@app.command()
def size(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study file or a design.json.")],
    power: Annotated[
        float | None, Option(metavar="P", help="By default, the rule's at the study's size.")
    ] = None,
    scenario: Annotated[str | None, Option(metavar="NAME", help="By default, the concordant one.")] = None,
    subgroup: Annotated[str | None, Option(metavar="NAME", help="The subgroup whose power counts.")] = None,
    arm: Annotated[str | None, Option(metavar="NAME", help="The arm whose power counts.")] = None,
    past: o.Past = None,
    trials: o.Trials = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    json: o.Json = False,
) -> None:
    """The smallest trial for a power, beside the comparators'."""
    running = o.running(trials, seed, workers, scheduler, checkpoint)
    show(
        auxtrial.size(
            study, power=power, scenario=scenario, subgroup=subgroup, arm=arm, past=past, **running
        ),
        json,
    )


@app.command()
def sensitivity(
    study: o.StudyFile,
    vary: Annotated[
        list[str], Option(metavar="KEY=V1,V2", help="A dotted key and its values. May be repeated.")
    ],
    past: o.Past = None,
    trials: o.Trials = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    json: o.Json = False,
) -> None:
    """Re-optimise over utility values or priors, and compare."""
    running = o.running(trials, seed, workers, scheduler, checkpoint)
    show(auxtrial.sensitivity(study, o.variations(vary), past=past, **running), json)


@app.command()
def explore(
    study: Annotated[
        Path | None, Argument(metavar="STUDY", help="A study file; by default the continuous template.")
    ] = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="By default, any free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Change a study on a local page, and see its design follow."""
    from auxtrial._explorer.serving import explore as serve

    serve(study, port, not no_browser)


@app.command()
def validate(
    output: o.Output = Path("validation"),
    force: o.Force = False,
    trials: o.Trials = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    json: o.Json = False,
) -> None:
    """Check this installation against reference values."""
    result = auxtrial.validate(output, force=force, **o.running(trials, seed, workers, scheduler, checkpoint))
    show(result, json)
    raise typer.Exit(0 if result.passed else 1)


def main() -> None:
    """Run the command that the arguments name, and exit with its code."""
    sys.exit(exit_code(lambda: app(prog_name="auxtrial")))
