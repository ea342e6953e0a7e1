"""The design whose arms or subgroups stop one by one."""

from __future__ import annotations

from auxtrial._designs.contract import DesignKind
from auxtrial._designs.draft import drafted
from auxtrial._designs.family.planned import settle
from auxtrial._designs.parallel.analysis import analyse
from auxtrial._designs.parallel.keys import ParallelKeys
from auxtrial._designs.parallel.kind import ParallelKind
from auxtrial._designs.parallel.voice import ParallelVoice

PARALLEL = DesignKind("parallel", True, ParallelKeys, ParallelKind, ParallelVoice, analyse, drafted, settle)
