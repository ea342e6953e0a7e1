"""Bytes to text, however an editor or a spreadsheet saved them, and text made safe to show."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from auxtrial._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GUESSED_ENCODING = "cp1252"
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a user's file, refused without reading it when it has more than `limit` bytes."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r}: is not a file's name. Check the path.")
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Give the path of a file.")
        too_large = path.stat().st_size > limit
        if not too_large:
            with path.open("rb") as stream:
                # A pipe reports no size, so the read is bounded too.
                content = stream.read() if path.is_file() else stream.read(limit + 1)
            too_large = len(content) > limit
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if too_large:
        raise InputError(
            f"{path}: larger than the limit of {limit / 1e6:,.0f} MB. Check that it is the right file, "
            "and leave out what the trial does not need."
        )
    return content


def decode(
    content: bytes, place: str, encoding: str | None = None, fix: str = "Save it as UTF-8."
) -> tuple[str, str]:
    """The text and the encoding used. What is neither marked nor UTF-8 is read as `GUESSED_ENCODING`."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if marked or encoding:
        candidates = [marked or str(encoding)]
    elif head.count(0) > len(head) // 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", GUESSED_ENCODING]
    for candidate in candidates:
        try:
            return content.decode(candidate).lstrip("\ufeff"), candidate
        except UnicodeError:
            continue
        except (LookupError, ValueError):
            raise InputError(f"{place}: unknown encoding {candidate!r}. Use a name like 'cp1250'.") from None
    raise InputError(f"{place}: is not text in {' or '.join(candidates)}. {fix}")


def printable(text: str) -> str:
    """`text` with what could steer a terminal or corrupt a document written out as an escape, like \\x1b."""
    return _CONTROLS.sub(lambda found: " " if found[0] in "\t\n\r" else ascii(found[0])[1:-1], text)
