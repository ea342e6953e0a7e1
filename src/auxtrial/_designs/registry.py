"""The kinds of design."""

from __future__ import annotations

from auxtrial._designs.contract import DesignKind
from auxtrial._designs.sequential.design import SEQUENTIAL
from auxtrial._designs.subgroups.design import SUBGROUPS
from auxtrial._designs.voice import Voice
from auxtrial._models.study import Study
from auxtrial._search.locked import Locked

# The first whose table a study has is that study's kind.
KINDS = (SUBGROUPS, SEQUENTIAL)


def kind_of(study: Study) -> DesignKind:
    return next(kind for kind in KINDS if getattr(study, kind.table))


def voice_of(locked: Locked) -> Voice:
    return kind_of(locked.problem.study).voice(locked)
