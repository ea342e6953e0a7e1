"""The sequential design: one hypothesis, tested at several looks."""

from __future__ import annotations

import itertools

from auxtrial._designs.contract import Analysed, DesignKind
from auxtrial._designs.counts import changed_values
from auxtrial._designs.draft import drafted
from auxtrial._designs.history import Request
from auxtrial._designs.sequential.analysis import analyse_look
from auxtrial._designs.sequential.cautions import look_warnings
from auxtrial._designs.sequential.goal import settle, sketch
from auxtrial._designs.sequential.keys import SequentialKeys
from auxtrial._designs.sequential.kind import SequentialKind
from auxtrial._designs.sequential.view import LookView
from auxtrial._designs.sequential.voice import SequentialVoice
from auxtrial._patients.patients import Patients
from auxtrial._search.locked import Locked
from auxtrial._tables.fields import Keys


def _analyse(locked: Locked, patients: Patients, request: Request | None, settings: Keys) -> Analysed:
    assert request
    found = analyse_look(locked, patients, request)
    changed = (changed_values(patients, last.extremes or {}, last.look) for last in found.looks[-2:-1])
    return Analysed(
        found, LookView(found), [*itertools.chain(*changed), *look_warnings(found, request, settings)]
    )


SEQUENTIAL = DesignKind(
    "sequential", True, SequentialKeys, SequentialKind, SequentialVoice, _analyse, drafted, settle, sketch
)
