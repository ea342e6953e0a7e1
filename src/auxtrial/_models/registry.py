"""A study's schema and its model, from its outcomes' types and the keys of its prior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from types import GenericAlias
from typing import Annotated, Any, NoReturn

from pydantic import Field, model_validator

from auxtrial._errors import nearest
from auxtrial._models.effects.keys import effects_table
from auxtrial._models.fraction.tables import (
    BinaryPrior,
    BinarySinglePrior,
    SurvivalPrior,
    SurvivalSinglePrior,
)
from auxtrial._models.pair import Pair
from auxtrial._models.priors import PriorKeys
from auxtrial._models.scenarios import scenario_schema
from auxtrial._models.study import NamedOutcomes, Outcomes, Study
from auxtrial._outcomes.binary.outcome import Binary
from auxtrial._outcomes.contract import Outcome
from auxtrial._outcomes.registry import OUTCOME_TYPES
from auxtrial._outcomes.time_to_event.outcome import TimeToEvent
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Table, extended
from auxtrial._tables.unsupported import unsupported

# The types for which `outcomes.type` and two names are enough.
_SHORT_FORMS = ("binary", "time-to-event")
# The paper's priors, with their comparators' tables. Each model is imported only when it is used.
_PAPER: dict[type[PriorKeys], tuple[type[Table], str, str]] = {
    BinaryPrior: (BinarySinglePrior, "logistic", "Logistic"),
    SurvivalPrior: (SurvivalSinglePrior, "progression", "ProgressionModel"),
}


def pair_for(study: Study) -> Pair:
    """The model that ties a study's two outcomes."""
    package, name = (
        _PAPER[type(study.prior)][1:] if study.prior and type(study.prior) in _PAPER else ("copula", "Copula")
    )
    if study.has_family:
        package, name = "family", "FamilyPair"
    model: type[Pair] = getattr(import_module(f"auxtrial._models.{package}.model"), name)
    return model(study)


def outcome_problems(outcomes: object) -> Iterator[str]:
    """What keeps the written `[outcomes]` from naming two known types."""
    if not isinstance(outcomes, dict):
        yield "outcomes: is missing. Add it; `auxtrial init` writes an example."
    elif several := [role for role in OUTCOMES if isinstance(outcomes.get(role), list)]:
        yield f"outcomes.{several[0]}: is a list, but {unsupported(f'second {several[0]}')} Give one."
    elif "type" in outcomes:
        kind = str(outcomes["type"])
        if any(isinstance(outcomes.get(role), dict) for role in OUTCOMES):
            yield (
                "outcomes.type: an outcome that is a table has its own type. Remove outcomes.type, and "
                "give two tables."
            )
        elif kind not in OUTCOME_TYPES:
            yield f"outcomes.type = {outcomes['type']!r}: {_unknown(kind)}"
        elif kind not in _SHORT_FORMS:
            yield f"outcomes.type = {kind!r}: needs more than a name. Remove it, and write {_example('primary', kind)}."
    elif not any(isinstance(outcomes.get(role), dict) for role in OUTCOMES):
        yield f"outcomes.type: is missing. Add it, or give each outcome as a table, like {_example('primary')}."
    else:
        for role in OUTCOMES:
            own = outcomes.get(role)
            if not isinstance(own, dict) or "type" not in own:
                yield f"outcomes.{role}: needs a table with its type, like {_example(role)}."
            elif str(own["type"]) not in OUTCOME_TYPES:
                yield f"outcomes.{role}.type = {own['type']!r}: {_unknown(str(own['type']))}"


def _unknown(kind: str) -> str:
    wish = unsupported(kind)
    return f"{wish} {nearest('', OUTCOME_TYPES)}" if wish else f"is unknown. {nearest(kind, OUTCOME_TYPES)}"


def _example(role: str, kind: str = "binary") -> str:
    more = (
        key
        for key, own in OUTCOME_TYPES[kind].model_fields.items()
        if own.is_required() and key not in ("name", "type")
    )
    return f'{role} = {{ name = "…", type = "{kind}"{"".join(f", {key} = …" for key in more)} }}'


def types_of(keys: Mapping[str, Any]) -> list[type[Outcome]]:
    """Of a study whose `keys` have no `outcome_problems`."""
    outcomes = keys["outcomes"]
    return [OUTCOME_TYPES[(outcomes if "type" in outcomes else outcomes[role])["type"]] for role in OUTCOMES]


def schema_for(keys: Mapping[str, Any]) -> type[Study]:
    """The tables of a study whose `keys` have no `outcome_problems`."""
    outcomes = keys["outcomes"]
    short = "type" in outcomes
    primary, auxiliary = types_of(keys)
    ends = issubclass(auxiliary, TimeToEvent) and (
        short or outcomes["auxiliary"].get("includes_primary") is True
    )
    ends &= issubclass(primary, TimeToEvent)
    paper = BinaryPrior if primary is auxiliary is Binary else SurvivalPrior if ends else None
    prior = keys.get("prior")
    effects = not isinstance(prior, dict) or _names_primary_effect(prior)
    return _schema(primary, auxiliary, short, ends, None if effects else paper)


def _names_primary_effect(keys: object) -> bool:
    if isinstance(keys, dict):
        return "primary_effect" in keys or any(map(_names_primary_effect, keys.values()))
    return isinstance(keys, list) and any(map(_names_primary_effect, keys))


@cache
def _schema(
    primary: type[Outcome], auxiliary: type[Outcome], short: bool, ends: bool, paper: type[PriorKeys] | None
) -> type[Study]:
    outcomes = (
        NamedOutcomes if short else extended(Outcomes, required={"primary": primary, "auxiliary": auxiliary})
    )
    prior = paper or effects_table(primary, auxiliary)
    single = _PAPER[paper][0] if paper else _Unused
    scenarios: object = Annotated[
        GenericAlias(list, scenario_schema(primary, auxiliary, ends)), Field(default_factory=list)
    ]
    priors = {"prior": prior | None, "analysis_prior": prior | None, "single_outcome_prior": single | None}
    return extended(Study, priors, {"outcomes": outcomes, "scenarios": scenarios})


class _Unused(Table):
    @model_validator(mode="before")
    @classmethod
    def _refuse(cls, keys: object) -> NoReturn:
        raise ValueError(
            "goes with the paper's priors. Under the effects prior, comparators use its margins. Remove it."
        )
