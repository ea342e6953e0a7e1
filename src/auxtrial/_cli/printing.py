"""Results to standard output; warnings and errors to standard error."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from auxtrial._documents.blocks import Text
from auxtrial._documents.terminal import as_text
from auxtrial._text import printable

if TYPE_CHECKING:
    from auxtrial._commands.result import Result


def show(result: Result, json: bool) -> None:
    print(result.to_json() if json else as_text(result._summary()), flush=True)
    for warning in result.warnings:
        print(f"\n{as_text([Text(warning, 'warning')])}", file=sys.stderr)


def complain(message: str) -> None:
    """Lines are not wrapped, so that a path or a key in them can be copied and searched for."""
    print("Error: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
