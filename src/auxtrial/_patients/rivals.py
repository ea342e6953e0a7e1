"""A column taken by default must not contradict another that could have been meant."""

from __future__ import annotations

from auxtrial._arrays import Flags
from auxtrial._files.column import Column
from auxtrial._tables.data import DataSettings


def refuse_rival(key: str, taken: Column, rival: Column, differs: Flags) -> None:
    """Refuse the column `taken` for the setting `key` if it `differs` from its `rival` for any patient."""
    # A key that has its default cannot be told from one left out, but capitals name the same column.
    name = taken.name.upper() if taken.name == DataSettings.model_fields[key].default else taken.name
    capitals = " (in capitals, since the default chooses nothing)" if name != taken.name else ""
    taken.check(
        differs,
        f'does not agree with column {rival.name!r}, and either could be meant. Set data.{key} to "{rival.name}" '
        f'or to "{name}"{capitals}.',
        rival,
    )
