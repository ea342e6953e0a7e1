"""A study's assumptions and its prior's implications, as tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from auxtrial._documents.blocks import Block, Figure, Table, Text
from auxtrial._documents.numbers import number, significant, with_error
from auxtrial._models.study import Study, as_mapping
from auxtrial._reports import design_figures
from auxtrial._search.implications import Implications
from auxtrial._tables.fields import Keys
from auxtrial._tables.writing import toml_value

# The scenarios have their own table, and `[data]` has no bearing on the design.
_ELSEWHERE = ("format", "title", "scenarios", "data")
_IMPLIED = "implied PFS"
_PARTS = {"subgroups": "subgroup", "arms": "arm", "strata": "stratum"}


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


def assumptions(study: Study, defaults: Sequence[str], chosen: Sequence[str] = ()) -> list[Block]:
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
    return [
        Table("assumptions", caption, ["Table", "Key", "Value", "Origin"], rows, labels=4),
        scenario_table(study, [one.name for one in study.scenarios], "scenarios" in defaults),
    ]


def scenario_table(study: Study, names: Sequence[str], derived: bool = False) -> Table:
    """The scenarios `names` as the study states them, with the PFS that follows from a stated progression."""
    lines: list[Keys] = []
    implied = study.implied_pfs(names)
    for scenario in (one for one in as_mapping(study)["scenarios"] if one["name"] in names):
        line = {key: value for key, value in scenario.items() if key not in _PARTS}
        states_pfs = line.get("auxiliary", {}).pop("includes_primary", False)
        if pfs := implied.get(line["name"]):
            line["auxiliary"] = f"progression: {_words(line['auxiliary'])}"
            line[_IMPLIED] = (
                f"control median {significant(pfs.control_median)}, "
                f"average hazard ratio {number(pfs.hazard_ratio, 2)}"
            )
        elif states_pfs:
            line["auxiliary"] = f"PFS: {_words(line['auxiliary'])}"
        lines.append(line)
        lines += [
            {part: name, **own}
            for table, part in _PARTS.items()
            for name, own in scenario.get(table, {}).items()
        ]
    keys = list(dict.fromkeys(key for line in lines for key in line))
    keys.sort(
        key=lambda key: (
            key != "name",
            key not in _PARTS.values(),
            key not in ("primary", "auxiliary", _IMPLIED),
        )
    )
    caption = f"The scenarios{', derived from the prior by default' * derived}."
    caption += "".join(
        f" The row of each {part} holds what differs there." for part in _PARTS.values() if part in keys
    )
    if implied:
        caption += (
            " PFS ends at progression or at death, so it differs from a stated progression; its average hazard "
            "ratio is Cox's with complete follow-up. To state PFS itself, add includes_primary = true to auxiliary."
        )
    rows = [[_words(line.get(key, "")) for key in keys] for line in lines]
    header = [key[0].upper() + key[1:].replace("_", " ") for key in keys]
    return Table("scenarios", caption, header, rows, len(keys))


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
