"""The keys of the effects prior."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from types import GenericAlias
from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from auxtrial._models.priors import PriorKeys, Weight
from auxtrial._models.scenarios import Correlation
from auxtrial._outcomes.contract import Outcome
from auxtrial._tables.data import OUTCOMES
from auxtrial._tables.fields import Probability, extended

_SHARES = ("effect_probability", "auxiliary_only_probability", "primary_only_probability")


class EffectKeys(PriorKeys):
    """`effects_table` adds each outcome's effect, and its intercept if it has one."""

    defaults: ClassVar = dict.fromkeys((*_SHARES[1:], "effect_correlation", "correlation"), 0.0)

    auxiliary_only_probability: Probability | None = None
    primary_only_probability: Probability | None = None
    effect_correlation: Correlation | None = None
    correlation: Correlation | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_needless_intercept(cls, keys: object) -> object:
        for key in (f"{role}_intercept" for role in OUTCOMES):
            if isinstance(keys, dict) and key in keys and key not in cls.model_fields:
                raise ValueError(f"has {key}, but nothing depends on that outcome's control mean. Remove it.")
        return keys


@cache
def effects_table(primary: type[Outcome], auxiliary: type[Outcome]) -> type[PriorKeys]:
    """`[prior]` for outcomes of these types."""
    normals: dict[str, object] = {}
    for role, own in zip(OUTCOMES, (primary, auxiliary), strict=True):
        normals |= {f"{role}_intercept": own.intercept_table | None} if own.intercept_table else {}
        normals[f"{role}_effect"] = own.effect_table | None
    keys = extended(EffectKeys, normals)
    keys.required = ("effect_probability", *normals)
    components: Any = Annotated[
        GenericAlias(list, extended(keys, required={"weight": Weight})), Field(max_length=10)
    ]
    return extended(keys, {"subgroups": GenericAlias(dict, (str, keys)) | None, "mixture": components | None})


def excess_probability(place: str, prior: PriorKeys, subgroups: Sequence[str]) -> Iterator[str]:
    for keys in (keys for subgroup in subgroups or [""] for keys in prior.components(subgroup)):
        if (total := sum(keys.get(key, 0) for key in _SHARES)) > 1 + 1e-9:
            yield f"{place}: {' + '.join(_SHARES)} is {total:g}. They exclude each other, so keep their sum within 1."
