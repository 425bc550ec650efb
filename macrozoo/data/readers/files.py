"""Open a file as tables of cells. The format is told from the content, not from the extension."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from macrozoo.data.readers import limits, matlab, r_files, workspace
from macrozoo.data.readers.delimited import FORMATS, read_text
from macrozoo.data.readers.frames import from_frame
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import Cell, Table, cell_from, from_rows
from macrozoo.errors import InputError

Sheets = dict[str, Callable[[], Table]]  # loaded only when wanted
_PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
    """The libraries raise all manner of exceptions on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl|rdata|matio")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} cannot be read as {kind}: it is damaged, cut short or protected by a password "
            f"({str(error)[:120] or type(error).__name__}). Download or save it again."
        ) from error


def _sheet(name: str, title: str, rows: Callable[[], Iterable[list[Cell]]]) -> Table:
    with _reading(name, "a workbook"):
        table = from_rows(f"{name}, sheet {title}", title.strip(), enumerate(rows(), 1))
    return replace(table, is_part=True)


def _xlsx(name: str, data: bytes) -> Sheets:
    import openpyxl

    def rows(sheet: Any) -> Iterator[list[Cell]]:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        scanned = 0
        for row in sheet.iter_rows(values_only=True):
            scanned += len(row) + 1
            limits.check_cells(name, scanned)
            yield [cell_from(value) for value in row]

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: partial(_sheet, name, sheet.title, partial(rows, sheet)) for sheet in visible}


def _xls(name: str, data: bytes) -> Sheets:
    import xlrd

    def convert(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_from(xlrd.xldate_as_datetime(cell.value, book.datemode))
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell_from(cell.value)

    def rows(sheet: Any) -> Iterator[list[Cell]]:
        return ([convert(cell) for cell in row] for row in sheet.get_rows())

    book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())
    visible = [sheet for sheet in book.sheets() if not sheet.visibility]
    return {sheet.name: partial(_sheet, name, sheet.name, partial(rows, sheet)) for sheet in visible}


def _zip(name: str, data: bytes, options: Options) -> Sheets:
    """A workbook, or an archive of text files, which are treated as its sheets."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_unpacked(name, sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" in archive.namelist():
        return _xlsx(name, data)

    def member(path: PurePosixPath) -> Table:
        with _reading(name, "a zip archive"), archive.open(str(path)) as stream:
            content = stream.read(archive.getinfo(str(path)).file_size)
        return read_text(f"{name}, {path}", path.stem, content, options)

    paths = [PurePosixPath(path) for path in archive.namelist()]
    tables = [p for p in paths if p.suffix.lower() in (".csv", ".tsv", ".txt") and p.name[0] != "."]
    if not tables:
        raise InputError(f"{name} holds no CSV file and is not an .xlsx workbook. Save it as {FORMATS}.")
    return {str(path): partial(member, path) for path in tables}


def _parquet(name: str, data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with _reading(name, "Parquet"):
        about = pq.read_metadata(io.BytesIO(data))
        limits.check_cells(name, about.num_rows * about.num_columns)
        limits.check_unpacked(
            name, sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        )
        return pd.read_parquet(io.BytesIO(data))


def _stata(name: str, data: bytes) -> pd.DataFrame:
    with _reading(name, "a Stata file"):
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
            with _reading(path.name, packing):
                data = _read_past(unpack(io.BytesIO(data)), limits.UNPACKED_BYTES)
            limits.check_unpacked(path.name, len(data))
    return data


def _declared_size(gzipped: bytes) -> int:
    """The size in a gzip trailer, unless it is more than deflate can reach, as in a file cut short."""
    size = int.from_bytes(gzipped[-4:], "little")
    return size if size <= 1032 * len(gzipped) else 0


def open_sheets(path: Path, options: Options) -> Sheets:
    """The file's sheets by name. A file without sheets has one, named ""."""
    name, data = path.name, _content(path)
    title = Path(re.sub(r"\.(gz|bz2|xz)$", "", name)).stem
    if data.startswith(b"PK\x03\x04"):
        with _reading(name, "a workbook or zip archive"):
            return _zip(name, data, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        with _reading(name, "a workbook"):
            return _xls(name, data)
    if data.startswith(b"PAR1"):
        return {"": lambda: from_frame(name, title, _parquet(name, data))}
    if matlab.is_matlab(data):
        with _reading(name, "a MATLAB file"):
            return _objects(name, title, matlab.variables(name, data))
    if r_files.is_r_file(data):
        with _reading(name, "an R file"):
            return _objects(name, title, r_files.objects(data))
    if _is_stata(data):
        return {"": lambda: from_frame(name, title, _stata(name, data))}
    return {"": lambda: read_text(name, title, data, options)}
