"""What a reading has to tell the user, gathered as it goes on."""

from __future__ import annotations

from dataclasses import dataclass, field

from auxtrial._arrays import Flags
from auxtrial._patients.patients import ColumnUse
from auxtrial._tables.data import DataSettings, PastTrial


@dataclass
class Account:
    """The fields are those of `Reading`. `used` holds the keys of `settings` that have had a part in it."""

    settings: DataSettings
    used: set[str] = field(default_factory=set)
    columns: dict[str, ColumnUse] = field(default_factory=dict)
    left_out: dict[str, int] = field(default_factory=dict)
    changed: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def asks(self) -> bool:
        """Whether a doubtful default is refused. Not for a locked design's past trial, whose hash is fixed."""
        return not (isinstance(self.settings, PastTrial) and self.settings.sha256)

    def take(self, key: str, column: str, meaning: str, yes: tuple[str, ...] | None = None) -> None:
        """Say which column serves for the `key` that would choose it, and how it is read."""
        self.used.add(key)
        self.columns[key] = ColumnUse(column, meaning, yes)

    def leave_out(self, reason: str, patients: int) -> None:
        if patients:
            self.left_out[reason] = self.left_out.get(reason, 0) + patients

    def change(self, what: str, patients: Flags) -> None:
        """Count the patients whose values are not analysed as the file has them."""
        if count := int(patients.sum()):
            self.changed[what] = count
            self.notes.append(f"{what[0].upper()}{what[1:]}: {count:,}.")
