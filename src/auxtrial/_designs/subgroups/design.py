"""The subgroup design: a hypothesis in each subgroup, tested once."""

from __future__ import annotations

from auxtrial._designs.contract import Analysed, DesignKind
from auxtrial._designs.subgroups.analysis import analyse_subgroups, subgroup_warnings
from auxtrial._designs.subgroups.keys import SubgroupKeys
from auxtrial._designs.subgroups.kind import SubgroupKind
from auxtrial._designs.subgroups.view import SubgroupView
from auxtrial._designs.subgroups.voice import SubgroupVoice
from auxtrial._patients.patients import Patients
from auxtrial._search.locked import Locked
from auxtrial._tables.fields import Keys


def _analyse(locked: Locked, patients: Patients, request: object, settings: Keys) -> Analysed:
    found = analyse_subgroups(locked, patients)
    return Analysed(found, SubgroupView(found), list(subgroup_warnings(found)))


SUBGROUPS = DesignKind("subgroups", False, SubgroupKeys, SubgroupKind, SubgroupVoice, _analyse)
