"""Bytes to text, however an editor or a spreadsheet saved them, and text made safe to show."""

from __future__ import annotations

import codecs
import contextlib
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
        refuse_large(str(path), path.stat().st_size, limit)
        with path.open("rb") as stream:
            # A pipe reports no size, so the read is bounded too.
            content = stream.read() if path.is_file() else stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    refuse_large(str(path), len(content), limit)
    return content


def refuse_large(place: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{place}: larger than the limit of {limit / 1e6:,.0f} MB. Check that it is the right file, "
            "and leave out what the trial does not need."
        )


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark states. It outranks any setting."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def likely_encodings(head: bytes, place: str, encoding: str | None = None) -> list[str]:
    """The encodings to try in turn on text that starts with `head`. The last resort is `GUESSED_ENCODING`."""
    if marked := marked_encoding(head):
        return [marked]
    head = head[:2000]
    order = "le" if head[1::2].count(0) > head[::2].count(0) else "be"
    if not encoding:
        return [f"utf-16-{order}"] if head.count(0) > len(head) // 4 else ["utf-8", GUESSED_ENCODING]
    try:
        # Unlike a look-up, this also rejects codecs that do not give text.
        "".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"{place}: unknown encoding {encoding!r}. Use a name like 'cp1250'.") from None
    name = codecs.lookup(encoding).name
    return [f"{name}-{order}" if name in ("utf-16", "utf-32") else encoding]


def decode(content: bytes, place: str) -> tuple[str, str]:
    """The text and the encoding used."""
    candidates = likely_encodings(content, place)
    for candidate in candidates:
        with contextlib.suppress(UnicodeError):
            return content.decode(candidate).lstrip("\ufeff"), candidate
    raise InputError(f"{place}: is not text in {' or '.join(candidates)}. Save it as UTF-8.")


def printable(text: str) -> str:
    """`text` with what could steer a terminal or corrupt a document written out as an escape, like \\x1b."""
    return _CONTROLS.sub(lambda found: " " if found[0] in "\t\n\r" else ascii(found[0])[1:-1], text)
