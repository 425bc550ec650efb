"""Writing files so that a crash or a full disk leaves the old content or the new, never a part."""

import os
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from macrozoo.errors import DataWarning

_PAUSES = 0.0, 0.05, 0.2  # seconds


@contextmanager
def atomic(path: Path, or_beside: bool = False) -> Iterator[Path]:
    """Yield a scratch path to write to. It replaces `path` once it is complete and on disk.

    Windows does not replace a file that another program has open. The content then goes to NAME.new.EXT,
    with a warning if `or_beside`, and otherwise with an error.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{path.name}")
    try:
        yield scratch
        with open(scratch, "r+b") as written:
            os.fsync(written.fileno())
        if not _replaced(scratch, path):
            _put_beside(scratch, path, or_beside)
    finally:
        scratch.unlink(missing_ok=True)


def _replaced(scratch: Path, path: Path) -> bool:
    """A virus scanner holds a new file for a moment, so wait for a little."""
    for pause in _PAUSES:
        time.sleep(pause)
        with suppress(PermissionError):
            os.replace(scratch, path)
            return True
    return False


def _put_beside(scratch: Path, path: Path, enough: bool) -> None:
    beside = path.with_name(f"{path.stem}.new{path.suffix}")
    os.replace(scratch, beside)
    message = f"{path} is open in another program, so it is out of date. Its new content is in {beside.name}"
    if not enough:
        raise PermissionError(message)
    warnings.warn(f"{message}.", DataWarning, stacklevel=4)


def sync_folder(folder: Path) -> None:
    """Put its renames and removals so far on disk. Windows and some file systems have no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_text(path: Path, text: str, or_beside: bool = False) -> None:
    with atomic(path, or_beside) as scratch:
        scratch.write_text(text, encoding="utf-8")
