"""The page and its behaviour, in Shiny for Python."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from shiny import App, Inputs, Outputs, Session, reactive, render, ui

from auxtrial._documents.blocks import Table
from auxtrial._documents.html import as_fragment
from auxtrial._errors import InputError
from auxtrial._explorer.answers import ROUGH_TRIALS, Answer, Job, quick
from auxtrial._explorer.controls import Control, changed, controls
from auxtrial._study.load import LoadedStudy, parse_study
from auxtrial._tables.writing import toml_text

_POLL_SECONDS = 0.25
_STYLE = """
.results { max-width: 64rem; font-size: .92rem; }
.results .btn { padding: .35em .9em; margin-bottom: .5em; }
.results th.number { white-space: normal; }
@media (min-width: 1100px) {
  .results figure { display: inline-block; width: 49%; padding-right: 1em; vertical-align: top; }
}
.results h2 { font-size: 1.25rem; margin-top: 1.5rem; }
.results .lead { font-size: 1rem; background: #edf3f7; border-left: 4px solid #0072b2; padding: .7em 1em; }
.results .warning { background: #fdf3e8; border-left: 4px double #d55e00; padding: .5em 1em; }
.results .caption { font-size: .85em; color: #555; margin-bottom: .3em; }
.results .table { overflow-x: auto; margin: 1em 0; }
.results table { width: 100%; font-size: .85em; border-block: 1.5px solid #333; }
.results th, .results td { padding: .2em .5em; }
.results .number { text-align: right; white-space: nowrap; }
@media (max-width: 1100px) { .results .number { white-space: normal; } }
.results img { width: 100%; }
.stale { opacity: .45; }
.fault { color: #a33000; font-size: .85em; }
.results .recalculating { opacity: 1; }
"""
_STATES = {
    "working": "Designing for these values. What is greyed belongs to the earlier ones.",
    "rough": f"A rough design, from {ROUGH_TRIALS:,} trials. The full one is on its way.",
    "full": "The full design, the same as that of the design command.",
    "refused": "These values give no design. What is greyed belongs to the earlier ones.",
}


def _layout(loaded: LoadedStudy, sliders: Sequence[Control]) -> ui.Tag:
    panels = [
        ui.accordion_panel(
            group,
            *(
                ui.div(
                    ui.input_slider(f"value{n}", own.label, own.low, own.high, own.value, step=own.step),
                    ui.div(ui.output_text(f"fault{n}"), class_="fault", role="alert"),
                )
                for n, own in members
            ),
            value=f"group{number}",
        )
        for number, (group, members) in enumerate(groupby(enumerate(sliders), lambda own: own[1].group))
    ]
    return ui.page_sidebar(
        ui.sidebar(ui.accordion(*panels), width=330),
        ui.head_content(ui.tags.style(_STYLE), ui.tags.link(rel="icon", href="data:,")),
        ui.div(
            ui.p(ui.output_text("status", inline=True), role="status"),
            ui.div(
                ui.download_button("study", "Download the study"), " ", ui.output_ui("actions", inline=True)
            ),
            *map(ui.output_ui, ("pinned", "estimate", "shown")),
            class_="results",
        ),
        title=loaded.study.title,
    )


def _pins(pins: Sequence[tuple[dict[str, str], dict[str, str]]]) -> Table:
    """Each pin has its sliders' values and its figures. Only the values that differ are shown."""
    differing = [name for name in pins[0][0] if len({values[name] for values, _ in pins}) > 1]
    rows = [[name, *(values[name] for values, _ in pins)] for name in differing]
    names = dict.fromkeys(name for _, figures in pins for name in figures)
    rows += [[name, *(figures.get(name, "–") for _, figures in pins)] for name in names]
    return Table("pins", "The pinned designs.", ["", *(f"Design {n + 1}" for n in range(len(pins)))], rows)


def application(first: LoadedStudy) -> App:
    sliders = controls(first)

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        state, estimate, fault = reactive.value("working"), reactive.value(""), reactive.value((-1, ""))
        latest = reactive.value[Answer | None](None)
        pins = reactive.value[list[tuple[dict[str, str], dict[str, str]]]]([])
        jobs: list[Job] = []
        values, loaded, moved = [own.value for own in sliders], first, -1

        def stop() -> None:
            while jobs:
                jobs.pop().stop()

        def refuse(message: str) -> None:
            fault.set((moved, message.replace(f"{first.name}: ", "")))
            state.set("refused")

        def prepare(first: Answer) -> None:
            quick(loaded, first)  # Loads the kernels, so that the first change is answered at once.
            for n in (n for n, own in enumerate(sliders) if own.optional):
                ui.update_slider(
                    f"value{n}", max=max(round(1.5 * first.study["trial"]["patients"]), values[n])
                )

        session.on_ended(stop)

        @reactive.effect
        def follow() -> None:
            nonlocal values, loaded, moved
            now = [float(input[f"value{n}"]()) for n in range(len(sliders))]
            moved = next((n for n, own in enumerate(now) if own != values[n]), moved)
            values, written = now, changed(first.written, list(zip(sliders, now, strict=True)))
            stop()
            estimate.set("")
            try:
                loaded = replace(first, study=parse_study(written, first.name), written=written)
            except InputError as error:
                refuse(str(error))
                return
            fault.set((-1, ""))
            state.set("working")
            with reactive.isolate():
                if earlier := latest.get():
                    estimate.set(quick(loaded, earlier) or "")
            jobs.append(Job(loaded))

        @reactive.effect
        def collect() -> None:
            if state.get() not in ("working", "rough"):
                return
            reactive.invalidate_later(_POLL_SECONDS)
            news = jobs[0].news() if jobs else None
            if isinstance(news, str):
                refuse(news)
            elif news:
                with reactive.isolate():
                    if not latest.get():
                        prepare(news)
                latest.set(news)
                estimate.set("")
                state.set("full" if news.locked else "rough")

        @reactive.effect
        @reactive.event(input.pin)
        def pin() -> None:
            if (found := latest.get()) and state.get() == "full":
                named = {
                    f"{own.group}: {own.label}": f"{value:g}"
                    for own, value in zip(sliders, values, strict=True)
                }
                pins.set([*pins.get(), (named, found.headline)])

        def beside(n: int) -> None:
            @output(id=f"fault{n}")
            @render.text
            def message() -> str:
                return fault.get()[1] * (fault.get()[0] == n)

        for n in range(len(sliders)):
            beside(n)

        @render.text
        def status() -> str:
            if state.get() == "refused":
                return f"{_STATES['refused']} {fault.get()[1]}"
            return (
                _STATES[state.get()] if latest.get() else "Designing. The first answer takes up to a minute."
            )

        @render.ui
        def actions() -> ui.TagList:
            buttons = (
                ui.download_button("design", "Download the locked design"),
                " ",
                ui.input_action_button("pin", "Pin"),
            )
            return ui.TagList(*buttons if state.get() == "full" else ())

        @render.ui
        def pinned() -> ui.HTML:
            return ui.HTML(as_fragment([_pins(pins.get())]) if pins.get() else "")

        @output(id="estimate")
        @render.ui
        def approximate() -> ui.HTML:
            return ui.HTML(estimate.get())

        @render.ui
        def shown() -> ui.Tag:
            found = latest.get()
            return ui.div(
                ui.HTML(found.html if found else ""),
                class_="" if state.get() in ("rough", "full") else "stale",
            )

        @render.download_button(filename="study.toml")
        def study() -> Iterator[str]:
            yield toml_text(loaded.written)

        @render.download_button(filename="design.json")
        def design() -> Iterator[str]:
            if (found := latest.get()) and found.locked and state.get() == "full":
                yield found.locked

    return App(_layout(first, sliders), server)
