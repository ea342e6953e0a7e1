"""The kinds of value that a study file holds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar, Union

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, create_model

from auxtrial._errors import nearest
from auxtrial._tables.unsupported import unsupported

Probability = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Name = Annotated[str, Field(min_length=1, max_length=300)]
Interval = Annotated[list[Positive], Field(min_length=2, max_length=2)]

FORM_PREFIX = "~"

# A table as it is read from TOML or JSON, or written to them.
Keys: TypeAlias = dict[str, Any]


class Table(BaseModel):
    """A table of the study file: immutable, with no unknown keys and no silent conversions."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {key: value for key, value in self if value is not None}


def _form(value: Any) -> str:
    kind = "list" if isinstance(value, list) else "table" if isinstance(value, dict | Table) else "value"
    return FORM_PREFIX + kind


def forms(**types: Any) -> Any:
    """Annotation for a key written as a `value`, a `list` or a `table`, so that errors speak of one form."""
    members = tuple(Annotated[kind, Tag(FORM_PREFIX + form)] for form, kind in types.items())
    wanted = " or ".join(f"a {form}" for form in types)
    choice = Discriminator(_form, custom_error_type="form", custom_error_message=f"Input should be {wanted}")
    return Annotated[Union[members], choice]  # noqa: UP007


def as_list(value: Any) -> list[Any]:
    """A key that takes one value or several, as a list."""
    return list(value) if isinstance(value, list) else [value]


def exactly_one(table: Table, *keys: str) -> None:
    """Require one of several keys that say the same thing in different ways."""
    found = [key for key in keys if getattr(table, key) is not None]
    if len(found) != 1:
        has = " and ".join(found) if found else "none of them"
        raise ValueError(f"needs exactly one of {', '.join(keys)}, but has {has}.")


if TYPE_CHECKING:
    Positives: TypeAlias = float | list[float]
else:
    Positives = forms(value=Positive, list=Annotated[list[Positive], Field(min_length=1)])


def unknown(place: str, names: Iterable[str] | None, choices: Sequence[str]) -> Iterator[str]:
    """A problem for each of `names` that is not among the `choices`."""
    for name in names or ():
        if name not in choices:
            wish = unsupported(name) if place.startswith("rule") else None
            fix = nearest("" if wish else name, choices) if choices else "Remove it."
            yield f"{place} = {name!r}: {wish} {fix}" if wish else f"{place}: {name!r} is unknown. {fix}"


def value_at(table: object, place: str) -> object:
    """What a dotted key holds, or None."""
    for key in place.split("."):
        table = getattr(table, key, None)
    return table


def meaningless(table: Table, places: str, kind: str) -> Iterator[str]:
    """A problem for each of the dotted `places` that has a value, although it means nothing for this `kind`."""
    for place in places.split():
        if value_at(table, place) is not None:
            yield f"{place}: has no meaning for {kind}. Remove it."


def increases(values: Sequence[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))


T = TypeVar("T", bound=Table)


def extended(
    base: type[T], optional: Mapping[str, object] | None = None, required: Mapping[str, object] | None = None
) -> type[T]:
    """A table with more keys than `base`, or with narrower ones, by their annotations. Optional ones start as None."""
    fields: Keys = {key: (annotation, None) for key, annotation in (optional or {}).items()}
    fields |= {key: (annotation, ...) for key, annotation in (required or {}).items()}
    return create_model(base.__name__, __base__=base, **fields)


def one_a_look(place: str, values: object, looks: int, which: str = "looks") -> Iterator[str]:
    if isinstance(values, list) and len(values) != looks:
        yield f"{place} = {values}: has {len(values)} values for {looks} {which}. Give one a look."


def at_look(value: float | Sequence[float], look: int) -> float:
    """A parameter that is one number, or has one for each interim look, at the `look` from 0."""
    return value[look] if isinstance(value, Sequence) else value


_Loss = Annotated[float, Field(ge=0, lt=1)]


class ArmLosses(Table):
    control: _Loss
    experimental: _Loss


if TYPE_CHECKING:
    Losses: TypeAlias = float | ArmLosses
else:
    Losses = forms(value=_Loss, table=ArmLosses)


def by_arm(losses: float | ArmLosses | None) -> tuple[float, float]:
    """The control arm's share, and the experimental arm's."""
    return (losses.control, losses.experimental) if isinstance(losses, ArmLosses) else (losses or 0.0,) * 2


def prevalence_problems(table: str, part: str, prevalences: Mapping[str, float]) -> Iterator[str]:
    """For a `table` that divides the patients, in which each name is a `part`."""
    total, names = sum(prevalences.values()), list(prevalences)
    if abs(total - 1) > 1e-6:
        shown = " + ".join(f"{share:g}" for share in prevalences.values())
        yield f"{table}: the prevalences sum to {total:g} ({shown}). Make them sum to 1."
    for name in (name for name, share in prevalences.items() if share == 0):
        yield f"{table}.{name} = 0: a {part} needs patients. Give it a prevalence or remove it."
    if len({" ".join(name.casefold().split()) for name in names}) < len(names):
        yield f"{table}: two of {names} differ only in case or spaces. Rename one."
