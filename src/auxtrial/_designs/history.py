"""The looks that a trial has had, and which look may come next."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

from auxtrial._designs.counts import Counts
from auxtrial._engine.engine import whole_number
from auxtrial._errors import InputError
from auxtrial._tables.fields import Keys

Decision: TypeAlias = Literal["efficacy", "futility", "harm", "continue", "not-significant"]
_OCCASIONAL = ("nominal_alpha", "shrunk", "extremes", "outcomes")


@dataclass(frozen=True)
class Look:
    """One look, from 1, as records keep it. These names are part of the record's format.

    An `assumed` look had no record, so it has only its planned information and its bound. `nominal_alpha` is
    there if the look's level was below the design's, and `shrunk` if a reason was given for data that shrank.
    `extremes` has the least and the greatest value of each measured outcome, by which later data are recognised.
    With the pipeline estimator, `information` is what the primary `outcomes` are then worth.
    """

    look: int
    information: int
    bound: float
    assumed: bool = False
    z: float = math.nan
    decision: Decision | None = None
    predictive_probability: float = math.nan
    estimate: float = math.nan
    repeated_interval: tuple[float, float] = (math.nan, math.nan)
    data_sha256: str | None = None
    arms: tuple[str, str] | None = None
    counts: Counts | None = None
    nominal_alpha: float | None = None
    shrunk: str | None = None
    extremes: dict[str, list[float]] | None = None
    outcomes: int | None = None

    @property
    def count(self) -> int:
        """Its primary outcomes, or events."""
        return self.outcomes or self.information

    def content(self) -> Keys:
        return {
            key: value for key, value in asdict(self).items() if value is not None or key not in _OCCASIONAL
        }

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Look:
        """From JSON, where an infinite bound and whatever is undefined are null."""

        def number(value: Any, null: float = math.nan) -> float:
            return null if value is None else float(value)

        lower, upper = keys["repeated_interval"]
        return cls(
            look=int(keys["look"]),
            information=int(keys["information"]),
            bound=number(keys["bound"], math.inf),
            assumed=bool(keys["assumed"]),
            z=number(keys["z"]),
            decision=keys["decision"],
            predictive_probability=number(keys["predictive_probability"]),
            estimate=number(keys["estimate"]),
            repeated_interval=(number(lower), number(upper)),
            data_sha256=keys["data_sha256"],
            arms=keys["arms"] and (keys["arms"][0], keys["arms"][1]),
            counts=keys["counts"] and {name: (int(a), int(b)) for name, (a, b) in keys["counts"].items()},
            **{key: keys.get(key) for key in _OCCASIONAL},
        )


@dataclass(frozen=True)
class Previous:
    """What a later look needs of a record. `name` starts error messages, and `level` is the design's.

    A record that is not `scored` has intervals from a standard error, and not from the score test.
    """

    name: str
    sha256: str
    design_sha256: str
    level: float
    settings: Mapping[str, object]
    looks: tuple[Look, ...]
    scored: bool
    final: bool
    result: Mapping[str, Any]


@dataclass(frozen=True)
class Request:
    """The `look` to analyse, from 1, which the user `stated` or left to be inferred.

    final: the trial ends here, whatever its size.
    shrunk: the user's reason for data that are smaller than at the last look.
    select, reason: a committee's own choice of the arms or populations that go on, and why.
    """

    look: int
    stated: bool
    previous: Previous | None
    final: bool = False
    shrunk: str | None = None
    select: tuple[str, ...] | None = None
    reason: str | None = None


def passed_looks(planned: Sequence[float], look: int, information: int) -> list[int]:
    """The interim looks after `look` that were planned at no more than its `information`."""
    return [later for later in range(look + 1, len(planned)) if planned[later - 1] <= information]


def checked_look(look: object, planned: Sequence[float]) -> int | None:
    return None if look is None else whole_number("look", look, 1, len(planned))


def look_number(look: int | None, planned: Sequence[float], previous: Previous | None, final: bool) -> int:
    """The look to analyse: as stated, or the only one that it can be. `planned` holds the study's `look_counts`."""
    if previous is None:
        if look is None and len(planned) > 1 and not final:
            raise InputError(
                f"look: the design has {len(planned)} looks, and which one this is cannot be told from the "
                "data. Give it with --look (look=), or give the last look's record with --previous (previous=)."
            )
        return look or len(planned)
    last = previous.looks[-1]
    if last.decision == "efficacy" or previous.final:
        ended = "stopped for efficacy" if last.decision == "efficacy" else "had its final analysis"
        raise InputError(
            f"{previous.name}: the trial {ended} at look {last.look}, so no look follows. To analyse that "
            f"look again, give --look {last.look} (look={last.look}) with the record before it, if any."
        )
    passed = passed_looks(planned, last.look, last.count)
    first, latest = last.look + 1, len(planned) if final else last.look + 1 + len(passed)
    if look is None and final:
        return latest
    if look is None and passed:
        raise InputError(
            f"look: {previous.name} had already passed the size planned for look {passed[-1]}, so this may "
            f"be any look from {first} to {latest}. Give it with --look (look=)."
        )
    if look is not None and not first <= look <= latest:
        allowed = f"any from {first} to {latest}" if latest > first else f"look {first}"
        raise InputError(
            f"look = {look}: does not follow {previous.name}, the record of look {last.look}. The next is "
            f"{allowed}. Correct the number, or give the record of the look before this one."
            + " If the looks between were not held and this is the last, add --final (final=True)."
            * (look > latest)
        )
    return look or first


def refuse_repeat(size: str, information: int, counts: Counts | None, previous: Previous, look: int) -> None:
    """A command that is run again must not slip into the next `look` unasked, and spend its share of the level.

    `size` names the data and their `information` in words. A look that is timed otherwise gives all its `counts`.
    """
    last = previous.looks[-1]
    if information == last.count and (counts is None or counts == last.counts):
        raise InputError(
            f"{size}, as look {last.look} had ({previous.name}). Give the new file, or say with --look (look=) "
            f"whether this is look {last.look} again or look {look}."
        )
