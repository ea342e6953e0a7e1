"""The kinds of design."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from auxtrial._designs.confirmation.design import CONFIRMATION
from auxtrial._designs.contract import DesignKind
from auxtrial._designs.draft import look_tables, table_of
from auxtrial._designs.parallel.design import PARALLEL
from auxtrial._designs.selection.design import SELECTION
from auxtrial._designs.sequential.design import SEQUENTIAL
from auxtrial._designs.subgroups.design import SUBGROUPS
from auxtrial._designs.voice import Voice
from auxtrial._models.registry import types_of
from auxtrial._models.study import Study
from auxtrial._search.locked import Locked
from auxtrial._tables.family import layout_of
from auxtrial._tables.fields import as_list

KINDS = {kind.layout: kind for kind in (SUBGROUPS, SEQUENTIAL, SELECTION, PARALLEL, CONFIRMATION)}


def kind_of(study: Study) -> DesignKind:
    return KINDS[str(study.layout)]


def voice_of(locked: Locked) -> Voice:
    return kind_of(locked.problem.study).voice(locked)


def drafted(keys: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[str]]:
    """As `DesignKind.draft`, for any study whose outcomes are sound."""
    kind = KINDS.get(
        str(
            layout_of(
                keys, bool(look_tables(keys)) or len(as_list(table_of(keys, "looks").get("primary"))) > 1
            )
        )
    )
    return kind.draft(keys, types_of(keys)[0].timed) if kind and kind.draft else (keys, [])
