"""A study's assumptions and its prior's implications, as tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from auxtrial._documents.blocks import Block, Figure, Table, Text
from auxtrial._documents.numbers import listed, number, significant, with_error
from auxtrial._models.scenarios import Scenario
from auxtrial._models.study import Study, as_mapping
from auxtrial._reports import design_figures
from auxtrial._reports.planning import parts_of
from auxtrial._search.implications import Implications
from auxtrial._tables.writing import toml_value

# The scenarios have their own table, and `[data]` has no bearing on the design.
_ELSEWHERE = ("format", "title", "scenarios", "data")


def _words(value: object, inner: bool = False) -> str:
    if isinstance(value, Mapping):
        # An interval reads best after the value that it surrounds.
        text = ", ".join(f"{key} {_words(value[key], True)}" for key in sorted(value, key="interval".__eq__))
        return f"({text})" if inner else text
    if isinstance(value, list):
        text = ", ".join(_words(item, True) for item in value)
        return f"[{text}]" if inner else text or "none"
    return value if isinstance(value, str) else toml_value(value)


def _settings(study: Mapping[str, Any]) -> Iterator[tuple[str, str, object]]:
    for table, keys in study.items():
        if table == "analysis_prior":
            keys = {key: value for key, value in keys.items() if value != study["prior"].get(key)}
        if table == "past_trial":
            keys = {key: value for key, value in keys.items() if value != study["data"].get(key)}
        if table not in _ELSEWHERE:
            items = keys.items() if isinstance(keys, Mapping) else enumerate(keys, 1)
            yield from ((table, str(key), value) for key, value in items)


def settings_table(study: Study, defaults: Sequence[str], chosen: Sequence[str]) -> Table:
    """`defaults` are the dotted keys that the user left out, and `chosen` those that were found for a goal."""
    rows, previous = [], ""
    for table, key, value in _settings(as_mapping(study)):
        inside = [place.rpartition(".")[2] for place in defaults if place.startswith(f"{table}.{key}.")]
        origin = "default" if table in defaults or f"{table}.{key}" in defaults else ""
        origin = f"default {', '.join(inside)}" if inside else origin
        origin = "chosen" if f"{table}.{key}" in chosen else origin
        rows.append(["" if table == previous else table, key, _words(value), origin])
        previous = table
    caption = "The study, by the tables and keys of its file."
    caption += " Keys of analysis_prior that are not listed are those of prior." * bool(study.analysis_prior)
    return Table("assumptions", caption, ["Table", "Key", "Value", "Origin"], rows, labels=4)


def _cells(study: Study, scenario: Scenario) -> list[str]:
    """Each outcome, and their association."""
    if scenario.resampled:
        pairs = zip(scenario.resampling, scenario.amounts, strict=True)
        return [
            *(f"The past trial's controls, with {key.replace('_', ' ')} {own:g}" for key, own in pairs),
            "As in it",
        ]
    margins = (
        own.completed(getattr(scenario, role)).in_words(study.time_unit) for role, own in study.roles.items()
    )
    return [words[0].upper() + words[1:] for words in (*margins, scenario.tie)]


def scenario_table(study: Study, names: Sequence[str], derived: bool = False) -> Table:
    """The scenarios `names`, with the PFS that follows from a stated progression."""
    implied, rows = study.implied_pfs(names), []
    for scenario in (one for one in study.scenarios if one.name in names):
        pfs, places = implied.get(scenario.name), dict[tuple[str, ...], list[str]]()
        more = (
            pfs
            and f"Control median {significant(pfs.control_median)}, average hazard ratio {number(pfs.hazard_ratio, 2)}"
        )
        for place, own in parts_of(study, scenario):
            places.setdefault(tuple(_cells(study, own)), []).append(place)
        for cells, own_places in places.items():
            where = f", {listed(own_places)}" * (len(places) > 1)
            rows.append([scenario.name + where, *cells, *[more or ""] * bool(implied)])
    caption = f"The scenarios{', derived from the prior by default' * derived}."
    if implied:
        caption += (
            " PFS ends at progression or at death, so it differs from a stated progression; its average hazard "
            "ratio is Cox's with complete follow-up. To state PFS itself, add includes_primary = true to auxiliary."
        )
    header = [
        "Scenario",
        *(own.name for own in study.outcomes.pair),
        "Association",
        *["Implied PFS"] * bool(implied),
    ]
    return Table("scenarios", caption, header, rows, len(header))


def prior_blocks(found: Implications) -> list[Block]:
    shares = {"2.5%": 0.025, "25%": 0.25, "Median": 0.5, "75%": 0.75, "97.5%": 0.975}
    rows = []
    for feature in found.features:
        quantiles = list(map(feature.quantile, shares.values()))
        digits = len(significant(max(*map(abs, quantiles), 0.1)).partition(".")[2])
        rows.append(
            [feature.name, with_error(feature.mean, digits + 1), *(number(q, digits) for q in quantiles)]
        )
    caption = f"What the prior implies for a trial of this size, over {found.trials:,} simulated trials."
    blocks: list[Block] = [Table("prior", caption, ["Feature", "Mean", *shares], rows)]
    if found.correlation:
        correlation = with_error(found.correlation)
        blocks.append(Text(f"Over trials, the two estimated effects have a correlation of {correlation}."))
    height = 1.35 * -(-len(found.features) // 3)
    draw = design_figures.histograms(found.features)
    return [*blocks, Figure("prior", "The same features' distributions under the prior.", draw, height)]
