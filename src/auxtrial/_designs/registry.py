"""The kinds of design."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from auxtrial._designs.contract import DesignKind
from auxtrial._designs.sequential.design import SEQUENTIAL
from auxtrial._designs.subgroups.design import SUBGROUPS
from auxtrial._designs.voice import Voice
from auxtrial._models.registry import types_of
from auxtrial._models.study import Study
from auxtrial._search.locked import Locked

# The first whose table a study has is that study's kind.
KINDS = (SUBGROUPS, SEQUENTIAL)


def kind_of(study: Study) -> DesignKind:
    return next(kind for kind in KINDS if getattr(study, kind.table))


def voice_of(locked: Locked) -> Voice:
    return kind_of(locked.problem.study).voice(locked)


def drafted(keys: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[str]]:
    """As `DesignKind.draft`, for any study whose outcomes are sound. A goal alone makes a study sequential."""
    kind, timed = next((kind for kind in KINDS if kind.table in keys), KINDS[-1]), types_of(keys)[0].timed
    return kind.draft(keys, timed) if "goal" in keys and kind.draft else (keys, [])
