"""A patient file's bytes, unpacked if it is compressed, and never more of them than the limit."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from auxtrial import _limits
from auxtrial._errors import InputError
from auxtrial._files.column import listed
from auxtrial._text import read_bytes, refuse_large

_CHUNK = 2**20
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open} | {
    b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)
}
# Workbooks are zip archives too.
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "content.xml"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Content:
    """`head` is the first chunk, and `suffix` that of the name inside any compression, such as ".csv".

    on_disk: the content is just what lies at `path`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        # A pipe can be read only once, and whatever is no file at all is refused here.
        self._held = None if _is_file(path) else read_bytes(path, _limits.DATA_BYTES)
        self._unpack, self._member = None, None
        start = next(self.chunks(), b"")
        self._unpack = next((opener for mark, opener in _STREAMS.items() if start.startswith(mark)), None)
        self._member = self._only_member() if start.startswith(b"PK\x03\x04") else None
        packed = bool(self._unpack or self._member)
        self.on_disk = self._held is None and not packed
        self.suffix = Path(self._member or (path.stem if self._unpack else path.name)).suffix.lower()
        self.head = next(self.chunks(), b"") if packed else start

    def chunks(self) -> Iterator[bytes]:
        """The content from its start, a piece at a time."""
        try:
            with contextlib.ExitStack() as opened:
                stream = stored = opened.enter_context(self._stored())
                size = stored.seek(0, io.SEEK_END)
                stored.seek(0)
                refuse_large(str(self.path), size, _limits.DATA_BYTES)
                if self._member:
                    stream = opened.enter_context(zipfile.ZipFile(stored).open(self._member))
                elif self._unpack:
                    stream = opened.enter_context(self._unpack(stored))
                size = 0
                while chunk := stream.read(_CHUNK):
                    size += len(chunk)
                    refuse_large(f"{self.path}, unpacked", size, _limits.DATA_BYTES)
                    yield chunk
        except InputError:
            raise
        except _DAMAGE as error:
            if reason := getattr(error, "strerror", None):
                raise InputError(f"{self.path}: cannot be read ({reason}). Check the path.") from None
            raise InputError(
                f"{self.path}: cannot be unpacked. It may be damaged, cut short or protected by a password; "
                "export it again."
            ) from None

    def whole(self) -> bytes:
        return b"".join(self.chunks())

    def _stored(self) -> IO[bytes]:
        return self.path.open("rb") if self._held is None else io.BytesIO(self._held)

    def _only_member(self) -> str | None:
        """The one file in a zip archive. A workbook has none, and its own parser reports any damage."""
        try:
            with self._stored() as stored:
                names = zipfile.ZipFile(stored).namelist()
        except _DAMAGE:
            return None
        if _WORKBOOK_PARTS & set(names) or any(name.startswith("xl/") for name in names):
            return None
        files = [name for name in names if not name.endswith(("/", ".DS_Store")) and "__MACOSX/" not in name]
        if len(files) != 1:
            raise InputError(
                f"{self.path}: this archive holds {listed([repr(name) for name in files]) or 'no file'}. "
                "Unpack it, and give the file with the patients."
            )
        return files[0]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
