"""The folder in which compiled programs are kept between fits.

Nothing in it is needed. A file that is missing, damaged or cannot be written only costs a compilation.
"""

import hashlib
import io
import os
import pickle
import re
import stat
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import platformdirs

from macrozoo.errors import InputError

VARIABLE = "MACROZOO_NUTS_CACHE"
MOST_BYTES = 500_000_000
_OFF = "off"
_SUFFIX = ".nuts"
_OWN_FILE = re.compile(rf"[0-9a-f]{{64}}\w*\{_SUFFIX}")  # unfinished ones too
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def setting() -> str:
    """The variable, such that it means the same in a process with another working directory."""
    given = os.environ.get(VARIABLE, "").strip()
    if given.lower() in ("", _OFF):
        return given.lower()
    return os.path.abspath(os.path.expanduser(given))


def folder() -> Path | None:
    """None if the cache is off, or the user's own cache folder cannot be made."""
    chosen = setting()
    if chosen == _OFF:
        return None
    try:
        path = Path(chosen) if chosen else platformdirs.user_cache_path("macrozoo") / "nuts"
        if not path.is_absolute():  # a user without a home
            return None
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError) as error:
        if chosen:
            raise InputError(f"{VARIABLE} must name a folder, or be {_OFF}. {error}") from None
        return None
    return path


def digest(*parts: object) -> str:
    """A key that differs whenever the parts do. Empty if they cannot be pickled."""
    written = io.BytesIO()
    pickler = pickle.Pickler(written, protocol=4)
    pickler.fast = True  # no memo, which would tell two equal objects from one that is used twice
    try:
        pickler.dump(parts)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return ""
    return hashlib.sha256(written.getbuffer()).hexdigest()


def read(key: str) -> bytes | None:
    """What `write` was given for this key, if it is still there and whole."""
    home = folder()
    if home is None:
        return None
    path = home / f"{key}{_SUFFIX}"
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, packed = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    if checksum != _checksum(key, packed):
        return None
    with suppress(OSError):
        os.utime(path)  # the longest unused go first
    return zlib.decompress(packed)


def write(key: str, content: bytes) -> None:
    home = folder()
    if home is None:
        return
    packed = zlib.compress(content, level=1)
    with suppress(OSError):
        descriptor, scratch = tempfile.mkstemp(_SUFFIX, f"{key}_", home)  # workers may write at once
        try:
            with open(descriptor, "wb") as file:
                file.write(_checksum(key, packed) + packed)
            os.replace(scratch, home / f"{key}{_SUFFIX}")
        finally:
            Path(scratch).unlink(missing_ok=True)
        _trim(home)


def _checksum(key: str, packed: bytes) -> bytes:
    return hashlib.sha256(key.encode() + packed).digest()


def _is_private(file: os.stat_result) -> bool:
    """A file holds machine code, so none is loaded that another user could have written."""
    if os.name != "posix":
        return True
    return file.st_uid == os.getuid() and not file.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _trim(home: Path) -> None:
    """Keep the most recently used files that fit, and all that are not the cache's own."""
    files = {}
    for path in home.iterdir():
        if _OWN_FILE.fullmatch(path.name):
            with suppress(FileNotFoundError):
                files[path] = path.stat()
    total = 0
    for path in sorted(files, key=lambda path: -files[path].st_mtime_ns):
        total += files[path].st_size
        if total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()
