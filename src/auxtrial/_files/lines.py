"""A text file's lines, decoded a piece at a time, so that a file far too long is never held in memory."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

from auxtrial import _limits
from auxtrial._errors import InputError
from auxtrial._files.content import Content


class Lines:
    """Iterating gives each line without its ending, from the first, or raises `UnicodeError`.

    unended: the number of the last line if it has no ending, once an iteration has reached it.
    """

    def __init__(self, content: Content, encoding: str) -> None:
        self._content, self._encoding = content, encoding
        self.unended: int | None = None

    def __iter__(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self._encoding)()
        rest, count = "", 0
        for chunk in self._content.chunks():
            text = rest + decoder.decode(chunk)
            text = text if count else text.lstrip("\ufeff")
            # A carriage return at the end may belong to a line feed in the next chunk.
            body = text.rstrip("\r")
            *lines, rest = _split(body)
            rest += text[len(body) :]
            if "\0" in text or len(rest) > _limits.LINE_CHARACTERS:
                raise InputError(
                    f"{self._content.path}: is damaged, or is not CSV, Excel, SAS, Stata, SPSS or Parquet. "
                    "Export it again."
                )
            count += len(lines)
            yield from lines
        lines = _split((rest + decoder.decode(b"", final=True)).rstrip("\x1a"))
        self.unended = count + len(lines) if lines[-1].strip() else None
        yield from lines


def _split(text: str) -> list[str]:
    if "\r" in text:
        text = re.sub(r"\r+\n?", lambda ends: "\n" * (1 if ends[0][-1] == "\n" else len(ends[0])), text)
    return text.split("\n")
