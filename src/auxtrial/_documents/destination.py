"""The folder that gets a command's report: which files there are the command's, and whether it may write them."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from auxtrial._writing import refuse_existing, refuse_unwritable


@dataclass(frozen=True)
class Destination:
    """`names` are the command's files in `folder` itself.

    Which tables and figures a report has is known only after the work. So `tables` and `figures` are regular
    expressions for the names of all that it might have, without their endings.
    """

    folder: Path
    force: bool
    names: Sequence[str]
    tables: str
    figures: str = ""

    def check(self) -> None:
        """Before the work: refuse whatever would stop the writing after it."""
        refuse_existing([*self._main(), *self._parts()], self.force)
        for name in self._patterns():
            refuse_unwritable(self.folder / name)

    def changes(self, files: Mapping[Path, bytes]) -> dict[Path, bytes | None]:
        """After the work: `files` checked anew, and what `write_files` must remove of the report that they replace.

        A table that only the replaced report had would pass for one of the new report's.
        """
        refuse_existing(files, self.force)
        replacing = self.force and any(map(os.path.lexists, self._main()))
        stale = [path for path in self._parts() if replacing and path not in files]
        return {**dict.fromkeys(stale), **files}

    def _main(self) -> list[Path]:
        return [self.folder / name for name in self.names]

    def _patterns(self) -> dict[str, str]:
        figures = {"figures": rf"({self.figures})\.(png|svg)"} if self.figures else {}
        return {"tables": rf"({self.tables})\.csv"} | figures

    def _parts(self) -> list[Path]:
        """The tables and figures in the folder that have a name of this command's."""
        return [
            self.folder / name / file
            for name, pattern in self._patterns().items()
            for file in _listing(self.folder / name)
            if re.fullmatch(pattern, file)
        ]


def _listing(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (
        OSError,
        ValueError,
    ):  # It is not there yet, or the attempt to write in it will say what is wrong.
        return []
