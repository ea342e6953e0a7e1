"""The design with a choice between two stages."""

from __future__ import annotations

from auxtrial._designs.contract import DesignKind
from auxtrial._designs.family.planned import settle
from auxtrial._designs.selection.analysis import analyse
from auxtrial._designs.selection.keys import SelectionKeys, draft
from auxtrial._designs.selection.kind import SelectionKind
from auxtrial._designs.selection.voice import SelectionVoice

SELECTION = DesignKind(
    "selection", True, SelectionKeys, SelectionKind, SelectionVoice, analyse, draft, settle
)
