"""What a kind of design provides."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from auxtrial._designs.history import Request
from auxtrial._designs.view import View
from auxtrial._designs.voice import Voice
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients, Reading
from auxtrial._search.choice import Kind
from auxtrial._search.contest import Source
from auxtrial._search.locked import Locked
from auxtrial._search.problem import Problem
from auxtrial._tables.fields import Keys


class DesignKeys(Protocol):
    """Its part of a study file, bound to the study. Each problem is 'place: what is wrong and the fix'."""

    def problems(self) -> Iterator[str]:
        """Of the study as it was written."""

    def fill(self, keys: Keys) -> None:
        """Write its defaults into `keys`."""

    def remaining(self) -> Iterator[str]:
        """Problems that show only once the defaults are written out."""

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        """Keys that have no effect with these `methods`, and why. `lacks` names the rule's method."""


class Found(Protocol):
    """What it finds in a real trial."""

    @property
    def study(self) -> Study: ...

    @property
    def reading(self) -> Reading: ...

    @property
    def decision(self) -> str: ...

    @property
    def rejected(self) -> tuple[str, ...]: ...

    def content(self) -> Keys: ...

    def rows(self) -> list[Keys]: ...


class Analysed(NamedTuple):
    found: Found
    view: View
    warnings: list[str]


@dataclass(frozen=True)
class DesignKind:
    """layout: its name, as `Study.layout` gives it.

    monitored: whether a real trial is analysed look by look, each with its `Request`.
    analyse: also takes the `[data]` keys that the patients were read with.
    draft: for a study that leaves sizes or looks open, its keys with stand-ins for what it leaves out, and the
        places of those. It is also told whether the primary outcome is a time.
    settle: the dotted keys that complete such a study, and for a goal the power that they were found to give.
    sketch: about such keys, at once and without simulation, from a complete study that is near to the answer.
    """

    layout: str
    monitored: bool
    keys: Callable[[Study], DesignKeys]
    kind: Callable[[Study], Kind]
    voice: Callable[[Locked], Voice]
    analyse: Callable[[Locked, Patients, Request | None, Keys], Analysed]
    draft: Callable[[Mapping[str, Any], bool], tuple[Keys, list[str]]] | None = None
    settle: Callable[[Problem, Source, Engine], tuple[Keys, Estimate | None]] | None = None
    sketch: Callable[[Problem, Source, Problem], Keys] | None = None
