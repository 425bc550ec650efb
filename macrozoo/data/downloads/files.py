"""Files pinned to a commit and a hash, and the cache that keeps them."""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from macrozoo.errors import DataWarning, InputError
from macrozoo.support.wording import spelled

HOST = "https://raw.githubusercontent.com"
TIMEOUT = 30  # seconds of silence from the server

_OTHER_CACHE = "Choose another folder with --cache or MACROZOO_CACHE"


class PinnedFile(NamedTuple):
    name: str  # in the cache
    repository: str  # on GitHub, as owner/name
    commit: str
    path: str
    sha256: str

    @property
    def address(self) -> str:
        host = os.environ.get("MACROZOO_MIRROR") or HOST
        if not host.startswith(("http://", "https://")):
            raise InputError(f"MACROZOO_MIRROR must start with http:// or https://, and is {host!r}.")
        return f"{host.rstrip('/')}/{self.repository}/{self.commit}/{quote(self.path)}"

    def is_at(self, path: Path) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def cache_folder(chosen: str | PathLike[str] | None = None) -> Path:
    import pooch

    folder = Path(chosen or os.environ.get("MACROZOO_CACHE") or pooch.os_cache("macrozoo")).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"The cache {folder} is a file. {_OTHER_CACHE}.")
    return folder.absolute()


def fetch(files: Sequence[PinnedFile], folder: Path) -> list[Path]:
    """The paths of `files` in `folder`. If all are there with the right hash, nothing is sent or written."""
    wanted = [file for file in files if not file.is_at(folder / file.name)]
    if wanted:
        _require_writable(folder)
    for position, file in enumerate(wanted):
        if (folder / file.name).exists():
            message = f"{folder / file.name} does not have the expected hash, so it is being fetched again."
            warnings.warn(message, DataWarning, stacklevel=3)
        if failure := _retrieve(file, folder):
            steps = "".join(f"\n  {x.address}\n    as {folder / x.name}" for x in wanted[position:])
            raise OSError(f"{file.name} was not downloaded: {failure}. Try again, or save{steps}\nby hand")
    return [folder / file.name for file in files]


def _require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        message = f"Cannot write to the cache {folder}: {error.strerror}. {_OTHER_CACHE}"
        raise OSError(spelled(message)) from error


def _retrieve(file: PinnedFile, folder: Path) -> str | None:
    """Download the file, or else say what went wrong. Only the whole, right file gets its name."""
    import pooch
    from requests import exceptions

    address = file.address
    try:
        pooch.retrieve(
            address, file.sha256, file.name, folder, downloader=pooch.HTTPDownloader(timeout=TIMEOUT)
        )
    except exceptions.HTTPError as error:
        return f"the server refused ({str(error).partition(' for url')[0]})"
    except exceptions.ChunkedEncodingError:
        return "the transfer was cut short"
    except exceptions.SSLError:
        return "no secure connection could be made"
    except exceptions.RequestException:
        return "there is no network, or the server does not answer"
    except ValueError:
        return f"what arrived does not have the SHA-256 hash {file.sha256}, and was discarded"
    return None
