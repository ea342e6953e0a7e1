"""Writing files so that nothing is lost and nothing is left half written."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from auxtrial._errors import InputError
from auxtrial._interrupts import uninterrupted

# Windows refuses to replace a file that it refuses to open for writing. Other systems replace it all the same.
_OPEN_FILES_ARE_LOCKED = os.name == "nt"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def refuse_existing(paths: Iterable[Path], force: bool) -> None:
    """Stop before any work is done if a result would replace one of `paths` unasked, or could not be put there."""
    paths = list(paths)
    for path in filter(os.path.lexists, paths):
        _refuse_other_than_file(path)
        if not force:
            raise InputError(
                f"{path} already exists. Choose another place, or replace it with --force (force=True)."
            )
        if _OPEN_FILES_ARE_LOCKED and os.path.exists(path):
            try:
                os.close(os.open(path, os.O_WRONLY))
            except OSError as error:
                raise InputError(_failure(path, error)) from None
    for folder in dict.fromkeys(path.parent for path in paths):
        refuse_unwritable(folder)


def refuse_unwritable(folder: Path) -> None:
    """Stop unless a file can be written in `folder`, which need not exist yet. Nothing is left of the attempt."""
    missing = _missing(folder)
    if any(part.name == ".." for part in missing):  # Files there would seem absent until the folder was made.
        raise InputError(
            f"{folder}: leads back out of {missing[0]}, which does not exist. Give it without '..'."
        )
    base = missing[0].parent if missing else folder
    # Missing folders are tried under a name of their own, since another run may be making the real ones.
    top = _spare(base / "auxtrial", "part")
    trial = top.joinpath(*(part.name for part in missing), "file") if missing else top
    try:
        if os.path.lexists(base) and not os.path.isdir(base):
            raise InputError(f"{base} is a file, not a folder. Choose another place.")
        trial.parent.mkdir(parents=True, exist_ok=True)
        trial.write_bytes(b"\n")
    except (OSError, ValueError) as error:
        raise InputError(_failure(folder, error)) from None
    finally:
        with uninterrupted(), suppress(OSError, ValueError):
            (shutil.rmtree if missing else os.unlink)(top)


def write_files(files: Mapping[Path, bytes | None]) -> None:
    """Give each path its content, or remove it if that is None. Either all change, in order, or none does.

    Each new file is first written in full beside its place, and each old one is copied. So after a full disk, a
    file that cannot be replaced or an interruption, the old ones can be put back.
    """
    new = {path: _spare(path, "part") for path, content in files.items() if content is not None}
    old: dict[Path, Path] = {}
    made: list[Path] = []
    begun: list[Path] = []
    path = Path()
    try:
        for path, content in files.items():
            if os.path.lexists(path):
                _refuse_other_than_file(path)
                old[path] = _spare(path, "old")
                shutil.copy2(path, old[path], follow_symlinks=False)
            if content is not None:
                for folder in _missing(path.parent):
                    made.append(folder)
                    folder.mkdir(exist_ok=True)
                with new[path].open("xb") as stream:
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
        for path in files:
            begun.append(path)
            if path in new:
                os.replace(new[path], path)
            else:
                path.unlink(missing_ok=True)
        with uninterrupted():
            begun.clear()
            _discard(old.values())
    except BaseException as error:
        with uninterrupted():
            # The step that failed may or may not have taken effect; what it was to move shows which.
            stuck = _undo([one for one in begun if not os.path.lexists(new.get(one, one))], old)
            _discard([*new.values(), *(copy for one, copy in old.items() if one not in stuck)])
            for folder in reversed(made):
                with suppress(OSError):
                    folder.rmdir()
        if not (stuck or isinstance(error, OSError)):
            raise
        lines = [f"Move {old[one]} back to {one}." if one in old else f"Delete {one}." for one in stuck]
        left = "\n".join(["Some files could not be put back as they were.", *lines])
        cause = _failure(path, error) if isinstance(error, OSError) else "The writing was interrupted."
        raise InputError(f"{cause} {left if stuck else 'No file was changed.'}") from None


def _undo(changed: Iterable[Path], old: Mapping[Path, Path]) -> list[Path]:
    """Put back the old files and remove the new ones. Returns the paths where that failed."""
    stuck = []
    for path in changed:
        try:
            if path in old:
                os.replace(old[path], path)
            else:
                path.unlink(missing_ok=True)
        except OSError:
            stuck.append(path)
    return stuck


def _discard(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError, ValueError):
            try:
                path.unlink()
            except PermissionError:  # Windows will not delete the copy of a read-only file as it is.
                path.chmod(0o600)
                path.unlink()


def _spare(path: Path, ending: str) -> Path:
    return path.parent / f".{path.name[:40]}.{secrets.token_hex(4)}.{ending}"


def _missing(folder: Path) -> list[Path]:
    """The folders that must be made to reach `folder`, the outermost first."""
    return [one for one in (*reversed(folder.parents), folder) if not os.path.lexists(one)]


def _refuse_other_than_file(path: Path) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        kind = "a folder" if os.path.isdir(path) else "a device or a pipe"
        raise InputError(f"{path} is {kind}, where a file must go. Move it, or choose another place.")


def _failure(path: Path, error: OSError | ValueError) -> str:
    reason = getattr(error, "strerror", None) or error
    if getattr(error, "errno", None) in _FULL:
        return f"{path}: cannot be written ({reason}). Free some space or choose another place."
    if os.path.isfile(path):
        return (
            f"{path}: cannot be replaced ({reason}). If a program such as Word has it open, close the file and "
            "try again; otherwise check its permissions."
        )
    return f"{path}: cannot be written ({reason}). Check its name and permissions, or choose another place."
