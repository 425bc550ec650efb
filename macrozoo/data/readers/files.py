"""Open a file as tables of cells. The format is told from the content, not from the extension."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from macrozoo.data.readers import limits, matlab, r_files, workbooks, workspace
from macrozoo.data.readers.damage import reading_as
from macrozoo.data.readers.delimited import FORMATS, read_text
from macrozoo.data.readers.frames import from_frame
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import Sheets, Table
from macrozoo.errors import InputError

_PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}


def _zip(name: str, data: bytes, options: Options) -> Sheets:
    """A workbook, or an archive of text files, which are treated as its sheets."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_unpacked(name, sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in archive.namelist():
        return workbooks.xlsx(name, data, archive)

    def member(path: PurePosixPath) -> Table:
        with reading_as(name, "a zip archive"), archive.open(str(path)) as stream:
            content = stream.read(archive.getinfo(str(path)).file_size)
        return read_text(f"{name}, {path}", path.stem, content, options)

    paths = [PurePosixPath(path) for path in archive.namelist()]
    tables = [p for p in paths if p.suffix.lower() in (".csv", ".tsv", ".txt") and p.name[0] != "."]
    if not tables:
        raise InputError(f"{name} holds no CSV file and is not an .xlsx workbook. Save it as {FORMATS}.")
    return {str(path): partial(member, path) for path in tables}


def _parquet(name: str, data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with reading_as(name, "Parquet"):
        about = pq.read_metadata(io.BytesIO(data))
        limits.check_cells(name, about.num_rows * about.num_columns)
        limits.check_unpacked(
            name, sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        )
        return pd.read_parquet(io.BytesIO(data))


def _stata(name: str, data: bytes) -> pd.DataFrame:
    with reading_as(name, "a Stata file"):
        return pd.read_stata(io.BytesIO(data))


def _objects(name: str, title: str, objects: dict[str, Any]) -> Sheets:
    """The tables of a MATLAB or R file, which are treated as its sheets."""

    def table(key: str, frame: pd.DataFrame) -> Table:
        if not key:
            return from_frame(name, title, frame)
        return replace(from_frame(f"{name}, {key}", key.rpartition(".")[2], frame), is_part=True)

    return {key: partial(table, key, frame) for key, frame in workspace.frames(name, objects).items()}


def _is_stata(data: bytes) -> bool:
    before_version_13 = len(data) > 3 and 102 <= data[0] <= 115 and data[1] in (1, 2) and data[2] == 1
    return data.startswith(b"<stata_dta>") or before_version_13


def _read_past(stream: io.BufferedIOBase, limit: int) -> bytes:
    """The whole stream, or a little more than `limit` bytes of it."""
    return b"".join(islice(iter(partial(stream.read, 2**20), b""), limit // 2**20 + 1))


def _content(path: Path) -> bytes:
    try:
        limits.require_at_most(path.stat().st_size, limits.FILE_BYTES, path.name, "bytes")
        with path.open("rb") as stream:
            data = _read_past(stream, limits.FILE_BYTES)  # a pipe has no size to check beforehand
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a readable file.") from None
    limits.require_at_most(len(data), limits.FILE_BYTES, path.name, "bytes")
    if data.startswith(b"\x1f\x8b"):
        limits.check_unpacked(path.name, _declared_size(data))
    for packing, (signature, unpack) in _PACKINGS.items():
        if re.match(signature, data):
            with reading_as(path.name, packing):
                data = _read_past(unpack(io.BytesIO(data)), limits.UNPACKED_BYTES)
            limits.check_unpacked(path.name, len(data))
    return data


def _declared_size(gzipped: bytes) -> int:
    """The size in a gzip trailer, unless it is more than deflate can reach, as in a file cut short."""
    size = int.from_bytes(gzipped[-4:], "little")
    return size if size <= 1032 * len(gzipped) else 0


def file_title(path: Path) -> str:
    """Its name without the extension, and without that of any packing."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name)).stem


def open_sheets(path: Path, options: Options) -> Sheets:
    """The file's sheets by name. A file without sheets has one, named ""."""
    name, data = path.name, _content(path)
    title = file_title(path)
    if data.startswith(b"PK\x03\x04"):
        with reading_as(name, "a workbook or zip archive"):
            return _zip(name, data, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        with reading_as(name, "a workbook"):
            return workbooks.xls(name, data)
    if data.startswith(b"PAR1"):
        return {"": lambda: from_frame(name, title, _parquet(name, data))}
    if matlab.is_matlab(data):
        with reading_as(name, "a MATLAB file"):
            return _objects(name, title, matlab.variables(name, data))
    if r_files.is_r_file(data):
        with reading_as(name, "an R file"):
            return _objects(name, title, r_files.objects(data))
    if _is_stata(data):
        return {"": lambda: from_frame(name, title, _stata(name, data))}
    return {"": lambda: read_text(name, title, data, options)}
